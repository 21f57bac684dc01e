package main

import (
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/testbed/scenario"
)

func init() { commands = append(commands, newTestbedCommand) }

func newTestbedCommand() *cobra.Command {
	run := &cobra.Command{
		Use:   "run FILE",
		Short: "Play a scenario and check its expectations",
		Long: "Run starts the scenario's systems, or uses running ones, starts a simulated radio for each user and plays the steps.\n" +
			"It exits non-zero, naming the line, at the first step that goes wrong.",
		Example: "  mcfed testbed example > mine.yaml\n  mcfed testbed run mine.yaml",
		Args:    cobra.ExactArgs(1),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return []string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt
		},
	}
	playsScenario(run, func(args []string) (*scenario.Scenario, error) { return scenario.Load(args[0]) })
	example := &cobra.Command{
		Use:               "example",
		Short:             "Print the demo's scenario, as a start for your own",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(cmd.OutOrStdout(), scenario.DemoText())
			return err
		},
	}
	cmd := &cobra.Command{
		Use:   "testbed",
		Short: "Play your own scenarios with simulated radios",
		Args:  noArguments,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(run, example)
	return cmd
}

// playsScenario gives a command the flags and the action that demo and testbed run share.
func playsScenario(cmd *cobra.Command, load func(args []string) (*scenario.Scenario, error)) {
	o := scenario.Options{Version: version()}
	flags := cmd.Flags()
	stay := flags.Bool("stay", false, "keep running with moving radios, and print the consoles and softphone accounts")
	quiet := flags.BoolP("quiet", "q", false, "leave out the message ladder")
	verbose := flags.BoolP("verbose", "v", false, "print the gateways' logs")
	flags.StringVar(&o.OTLPEndpoint, "otlp-endpoint", "", "send traces to this OTLP/HTTP `URL`, such as http://127.0.0.1:4318")
	flags.StringVar(&o.JaegerURL, "jaeger-url", "", "link the consoles' traces to the Jaeger UI at this `URL`, such as http://127.0.0.1:16686")
	flags.StringVar(&o.ClientHost, "client-host", "", "serve clients on this `IP` address instead of loopback")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if ip, err := netip.ParseAddr(o.ClientHost); o.ClientHost != "" && (err != nil || ip.IsUnspecified()) {
			return fmt.Errorf("--client-host: %q is not one IP address; give the one by which phones reach this machine", o.ClientHost)
		}
		for _, name := range []string{"otlp-endpoint", "jaeger-url"} {
			text := flags.Lookup(name).Value.String()
			if u, err := url.Parse(text); text != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
				return fmt.Errorf("--%s: %q is no HTTP URL; write http://HOST:PORT", name, text)
			}
		}
		s, err := load(args)
		if err != nil {
			return err
		}
		// With the output piped into head, the run must still end by removing its files.
		signal.Ignore(syscall.SIGPIPE)
		if !*quiet {
			o.Ladder = cmd.OutOrStdout()
		}
		if *verbose {
			o.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		}
		return scenario.Run(cmd.Context(), s, o, cmd.OutOrStdout(), *stay)
	}
}
