package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newSendCommand) }

func newSendCommand() *cobra.Command {
	q := new(api.Message)
	cmd := &cobra.Command{
		Use: "send TEXT", Short: "Send one short data message", Args: cobra.ExactArgs(1),
		Example: `  mcfed send --as ana --criteria "role:driver" "Stop before the tunnel"`,
	}
	cmd.Flags().StringVar(&q.Criteria, "criteria", "", "who is meant, as `criteria`")
	cmd.Flags().StringSliceVar(&q.Users, "users", nil, "who is meant, as a list of `users`")
	cmd.Flags().StringVar(&q.Group, "group", "", "who is meant: the participants of this `group`")
	return actionCommand(cmd, &q.User, func(ctx context.Context, c *api.Client, args []string) (api.Outcome, error) {
		q.Text = args[0]
		return c.Send(ctx, *q)
	})
}
