package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/spelling"
)

// noArguments is cobra.NoArgs with a guess at what was meant.
func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if cmd.HasSubCommands() {
		var names []string
		for _, sub := range cmd.Commands() {
			names = append(names, sub.Name())
		}
		if nearest, ok := spelling.Nearest(args[0], names); ok {
			return fmt.Errorf("unknown command %q for %s; did you mean %q?", args[0], cmd.CommandPath(), nearest)
		}
		return fmt.Errorf("unknown command %q for %s; use one of: %s", args[0], cmd.CommandPath(), strings.Join(names, ", "))
	}
	if cmd.Flag("config") != nil && (strings.HasSuffix(args[0], ".yaml") || strings.HasSuffix(args[0], ".yml")) {
		return fmt.Errorf("name the configuration with a flag, as in: %s --config %s", cmd.CommandPath(), args[0])
	}
	return pointToHelp(cmd, fmt.Errorf("%q belongs to no flag; put a value that has spaces in quotes", args[0]))
}

// oneArgument is cobra.ExactArgs(1) with a message that says what the argument is.
func oneArgument(what, example string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give %s, as in: %s %s", what, cmd.CommandPath(), example)
		}
		return nil
	}
}

func pointToHelp(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nSee %s --help", err, cmd.CommandPath())
}

// requireFlags fails with the description of a missing flag, which cobra's own message lacks.
func requireFlags(cmd *cobra.Command, _ []string) error {
	for _, name := range []string{"as", "criteria"} {
		if f := cmd.Flag(name); f != nil && !f.Changed && f.Annotations[cobra.BashCompOneRequiredFlag] != nil {
			return fmt.Errorf("--%s is missing; give %s", name, strings.ReplaceAll(f.Usage, "`", ""))
		}
	}
	return nil
}

// completePartner offers the domains of the partners in the configuration at *path.
func completePartner(path *string) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, _ string) (domains []string, _ cobra.ShellCompDirective) {
		if cfg, err := config.Load(*path); err == nil && len(args) == 0 {
			for _, p := range cfg.Partners {
				domains = append(domains, p.Domain)
			}
		}
		return domains, cobra.ShellCompDirectiveNoFileComp
	}
}
