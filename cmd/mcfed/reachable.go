package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newReachableCommand) }

func newReachableCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "reachable USER {yes | no}", Short: "Say whether a user behind your own MC server is switched on",
		Example: "  mcfed reachable ben no", Args: cobra.ArbitraryArgs,
	}
	return remoteCommand(cmd,
		func(ctx context.Context, c *api.Client, args []string) (api.User, error) {
			if len(args) != 2 || args[1] != "yes" && args[1] != "no" {
				return api.User{}, errors.New("give a user, and yes or no, as in: mcfed reachable ben no")
			}
			return c.SetReachable(ctx, args[0], args[1] == "yes")
		},
		func(t *table, user api.User) {
			if user.Registered {
				t.line("%s is reachable.", user.ID)
			} else {
				t.line("%s is unreachable, and gets no alert or call until they register, send a request, or are set reachable.", user.ID)
			}
		})
}
