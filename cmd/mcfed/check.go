package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
)

func init() { commands = append(commands, newCheckCommand) }

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Report every problem in the configuration and the files that it names",
		Long: "Check reads the configuration, the MCFED_* variables, the users, the areas and the certificates as serve would,\n" +
			"and reports every problem with its place and cure, and any codec library that is missing.\n" +
			"It opens no port and changes nothing.",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := configFlag(cmd)
	strict := cmd.Flags().Bool("strict", false, "fail on warnings too")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := loadConfig(cmd, *path)
		if problems := (config.Problems{}); errors.As(err, &problems) {
			return fmt.Errorf("%w\n%s", err, plural(len(problems), "problem"))
		} else if err != nil {
			return err
		}
		for _, warning := range gateway.MissingCodecs(cfg) {
			cmd.PrintErrln("warning:", warning)
			cfg.Warnings = append(cfg.Warnings, warning)
		}
		if *strict && len(cfg.Warnings) > 0 {
			return errors.New(plural(len(cfg.Warnings), "warning"))
		}
		local := plural(len(cfg.Users), "user")
		switch server := "the MC server at " + cfg.Local.Server.String(); {
		case cfg.Local.BehindServer():
			local += " behind " + server
		case !cfg.Local.BuiltIn():
			local = server
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: ok: %s with %s, %s, %s and %s\n", *path, cfg.Domain, local,
			plural(len(cfg.Vocabulary.Areas()), "area"), plural(len(cfg.Labels), "label"), plural(len(cfg.Partners), "partner"))
		return err
	}
	return cmd
}

// configFlag adds --config to a command.
func configFlag(cmd *cobra.Command) *string {
	path := cmd.Flags().StringP("config", "c", cmp.Or(os.Getenv("MCFED_CONFIG"), config.DefaultFile), "the configuration `file`; also $MCFED_CONFIG")
	cobra.CheckErr(cmd.MarkFlagFilename("config", "yaml", "yml"))
	return path
}

// loadConfig loads the configuration and shows its warnings.
func loadConfig(cmd *cobra.Command, path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	for _, warning := range cfg.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return cfg, nil
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
