package main

import (
	"bufio"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/criteria"
)

func init() { commands = append(commands, newUsersCommand) }

func newUsersCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "users",
		Short:             "Print the users file as it is read, without secrets",
		Example:           `  mcfed users --match "circle:46.52 8.61 2km, role:medic"`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := configFlag(cmd)
	match := cmd.Flags().String("match", "", "only users who meet these `criteria`, at their positions in the file")
	asJSON := cmd.Flags().Bool("json", false, "print each user as a JSON object")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := loadConfig(cmd, *path)
		if err != nil {
			return err
		}
		if !cfg.Local.HasUsers() {
			return fmt.Errorf("%s: local.server is set, so the users are those of %s; list them there", *path, cfg.Local.Server)
		}
		var wanted *criteria.Criteria
		if cmd.Flags().Changed("match") {
			if wanted, err = criteria.Parse(*match, cfg.Vocabulary, nil); err != nil {
				return fmt.Errorf("--match: %w", err)
			}
		}
		return printUsers(bufio.NewWriter(cmd.OutOrStdout()), cfg, wanted, *asJSON)
	}
	return cmd
}

func printUsers(out *bufio.Writer, cfg *config.Config, wanted *criteria.Criteria, asJSON bool) (err error) {
	for _, user := range cfg.Users {
		subject := user.Subject()
		subject.Domain = cfg.Domain // the ID may be in another of the system's domains
		switch {
		case wanted != nil && !wanted.Matches(subject):
		case asJSON:
			err = json.NewEncoder(out).Encode(user)
		default:
			_, err = fmt.Fprintln(out, user)
		}
		if err != nil {
			return err
		}
	}
	return out.Flush()
}
