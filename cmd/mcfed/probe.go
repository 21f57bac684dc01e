package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/gateway"
)

func newPartnerTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test DOMAIN",
		Short: "Say which step of the link to a partner fails: DNS, connection, certificate or agreement",
		Long: "Test tries each address of a partner as the border would, up to the first step that fails.\n" +
			"It sends only OPTIONS. The partner's node must be running; yours need not be.",
		Args: oneArgument("the partner's domain", "south.example"),
	}
	path := configFlag(cmd)
	cmd.ValidArgsFunction = completePartner(path)
	asJSON := cmd.Flags().Bool("json", false, "print each step as a JSON object")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := loadConfig(cmd, *path)
		if err != nil {
			return err
		}
		var printErr error
		err = gateway.ProbePartner(cmd.Context(), cfg, args[0], func(step gateway.ProbeStep) {
			if *asJSON {
				printErr = json.NewEncoder(cmd.OutOrStdout()).Encode(step)
				return
			}
			verdict := map[bool]string{true: "ok", false: "FAILED"}[step.OK]
			_, printErr = fmt.Fprintf(cmd.OutOrStdout(), "%-6s  %-11s  %s: %s\n", verdict, step.Step, step.Address, printable(step.Detail))
		})
		if err != nil {
			return errors.New(printable(err.Error()))
		}
		return printErr
	}
	return cmd
}
