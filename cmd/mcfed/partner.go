package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
)

func init() { commands = append(commands, newPartnerCommand) }

func newPartnerCommand() *cobra.Command {
	return parentCommand("partner", "Add a partner, test the link to one, or list the links",
		newPartnerAddCommand(), newPartnerTestCommand(), newPartnerListCommand())
}

func newPartnerAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add FILE",
		Short: "Add the partner that a public file from mcfed init describes",
		Args:  oneArgument("the partner's public file", "south.example.partner.yaml"),
	}
	path := configFlag(cmd)
	allow := cmd.Flags().StringSlice("allow", []string{"alert", "call", "data"}, "the `services` that may cross")
	fingerprint := cmd.Flags().String("fingerprint", "", "refuse the file unless its authority has this SHA-256 `fingerprint`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		card, err := config.ReadCard(args[0])
		if err != nil {
			return err
		}
		advice := "Confirm with their operator, by another way, that this is their fingerprint:\n  " + card.Fingerprint()
		if cmd.Flags().Changed("fingerprint") {
			if err := card.Verify(*fingerprint); err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			advice = "The fingerprint matches."
		}
		if len(card.Identities) > 0 {
			advice += "\nThey also speak for " + strings.Join(card.Identities, ", ") + ". The fingerprint does not cover that, so confirm it too."
		}
		written, err := config.AddPartner(*path, card, *allow)
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n%s is a partner for %s. %s\n\nStart the node, or send it SIGHUP. When both sides run: mcfed partner test%s %s\n",
			describeWritten(written), card.Domain, strings.Join(*allow, ", "), advice, configArgument(*path), card.Domain)
		return err
	}
	return cmd
}
