package main

import (
	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/testbed/scenario"
)

func init() { commands = append(commands, newDemoCommand) }

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show an incident across three MC systems on this machine",
		Long: "Demo starts three gateways on loopback, with generated certificates, and radios that speak SIP, RTP and MSRP to them.\n" +
			"It plays an alert, a call and a data session, draws the messages that flowed, and exits non-zero if the outcome is wrong.",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	playsScenario(cmd, func([]string) (*scenario.Scenario, error) { return scenario.Parse("demo", []byte(scenario.DemoText())) })
	return cmd
}
