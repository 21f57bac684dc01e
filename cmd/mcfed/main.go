// Command mcfed is a federation gateway between 3GPP Mission Critical systems.
// This package holds flags and wiring only.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// commands makes the subcommands. Each file adds its own.
var commands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:               "mcfed",
		Short:             "Federate ad hoc alerts, calls and data sessions between Mission Critical systems",
		SilenceUsage:      true,
		SilenceErrors:     true,
		Version:           versionLine(),
		PersistentPreRunE: requireFlags,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(pointToHelp)
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for an orderly end; a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
