package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newNodesCommand, newEventsCommand) }

func newNodesCommand() *cobra.Command {
	return remoteCommand(&cobra.Command{Use: "nodes", Short: "List the live nodes of a running system"},
		func(ctx context.Context, c *api.Client, _ []string) ([]api.Node, error) { return c.Nodes(ctx) },
		func(t *table, nodes []api.Node) {
			t.row("NODE", "VERSION", "UP FOR", "GROUPS", "STATE")
			for _, n := range nodes {
				t.row(n.Name, n.Version, age(n.Started), n.Groups, cmp.Or(n.Problem, "ready"))
			}
		})
}

func newPartnerListCommand() *cobra.Command {
	return remoteCommand(&cobra.Command{Use: "list", Short: "List the partner links of a running system, and their health"},
		func(ctx context.Context, c *api.Client, _ []string) ([]api.Partner, error) { return c.Partners(ctx) },
		func(t *table, partners []api.Partner) {
			t.row("PARTNER", "STATE", "FOR", "TRUST", "INBOUND", "OUTBOUND", "RECEIVED", "SENT", "REFUSED", "DIALOGS", "MEDIA", "PROBLEM")
			for _, p := range partners {
				t.row(p.Domain, p.State, age(p.Since), p.Trust, joined(p.Inbound), joined(p.Outbound), p.Received, p.Sent, p.Refused, p.Dialogs, p.Media, p.Error)
			}
		})
}

func newEventsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "events", Short: "Follow what changes in a running system", Args: noArguments}
	r := remoteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := r.client()
		if err != nil {
			return err
		}
		following := false
		err = client.Events(cmd.Context(), func(e api.Event) (err error) {
			switch {
			case !following:
				following = true
				cmd.PrintErrln("Following", client.URL)
			case e.Topic == "alive":
			case r.json:
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(e)
			default:
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s  %-7s  %s\n", time.Now().Format(time.TimeOnly), e.Topic,
					cmp.Or(printable(strings.Join(e.IDs, " ")), "(any)"))
			}
			return err
		})
		if cmd.Context().Err() != nil {
			return nil // an interrupt is the usual way to end
		}
		return unreachable(client, err)
	}
	return cmd
}
