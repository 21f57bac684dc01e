package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newGroupCommand) }

var groupArgument = oneArgument("the group's ID, from mcfed group list", "GROUP")

func newGroupCommand() *cobra.Command {
	return parentCommand("group", "See the groups of a running system, and start, modify and end calls and data sessions",
		newGroupListCommand(), newGroupShowCommand(), newGroupLadderCommand(),
		newSessionCommand(federation.Call, "Start a call"), newSessionCommand(federation.Data, "Start a data session"),
		newGroupModifyCommand(), newGroupEndCommand())
}

func newGroupListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the groups, the newest first"}
	ended := cmd.Flags().Bool("ended", false, "add ended groups that the border remembers")
	return remoteCommand(cmd,
		func(ctx context.Context, c *api.Client, _ []string) ([]api.Group, error) {
			return c.Groups(ctx, *ended)
		},
		func(t *table, groups []api.Group) {
			t.row("GROUP", "HAS", "STATE", "WE ARE", "MEMBERS", "AGE", "INITIATOR", "CRITERIA")
			for _, g := range groups {
				t.row(g.ID, joined(g.Kinds), g.State, g.Part, members(g), age(g.Created), g.Initiator, shortened(g.Criteria, 60))
			}
		})
}

func members(g api.Group) string {
	switch {
	case g.Part == api.AsBorder:
		return ""
	case g.Waiting > 0:
		return fmt.Sprintf("%d, and %d waiting", g.Members, g.Waiting)
	}
	return fmt.Sprint(g.Members)
}

func newGroupShowCommand() *cobra.Command {
	return remoteCommand(&cobra.Command{Use: "show GROUP", Short: "Show a group and its participants", Args: groupArgument},
		func(ctx context.Context, c *api.Client, args []string) (api.GroupDetail, error) {
			return c.Group(ctx, args[0])
		},
		func(t *table, g api.GroupDetail) {
			t.field("Group", g.ID)
			t.field("Has", joined(g.Kinds))
			t.field("Urgency", g.Urgency)
			t.field("State", fmt.Sprintf("%s; we are its %s, on node %s", g.State, g.Part, g.Node))
			t.field("Initiator", g.Initiator)
			t.field("Created", g.Created.Format(time.RFC3339))
			t.field("Criteria", g.Criteria)
			if g.Alert != nil {
				t.field("Text", g.Alert.Info)
			}
			t.field("Members", members(g.Group))
			t.field("Talking", g.Talker)
			t.field("Trace", g.TraceID)
			showPartners(t, g.Results, g.LeftOut)
			if len(g.Participants) > 0 {
				t.line("")
				t.row("PARTICIPANT", "SYSTEM", "IN", "STATE", "REASON", "ALIAS", "LAST FAILURE")
			}
			for _, p := range g.Participants {
				t.row(p.ID, p.System, p.Kind, p.State, p.Reason, p.Alias, sipResult(p.Status, p.Warning))
			}
		})
}

func showPartners(t *table, results []federation.Result, leftOut []federation.LeftOut) {
	for _, r := range results {
		t.field("Partner", partnerResult(r))
	}
	for _, row := range leftOut {
		t.field("Left out", fmt.Sprintf("%s of %s: %s", plural(row.Users, "user"), row.Domain, row.Cause))
	}
}

func partnerResult(r federation.Result) string {
	if r.Warning != 0 {
		return fmt.Sprintf("%s: %s %s", r.Domain, r.Outcome, sipResult(0, r.Warning))
	}
	return fmt.Sprintf("%s: %s", r.Domain, r.Outcome)
}

func newGroupLadderCommand() *cobra.Command {
	return remoteCommand(&cobra.Command{Use: "ladder GROUP", Short: "List a group's messages, with hop times and trace IDs", Args: groupArgument},
		func(ctx context.Context, c *api.Client, args []string) (api.Ladder, error) {
			return c.Ladder(ctx, args[0])
		},
		func(t *table, ladder api.Ladder) {
			t.row("TIME", "FROM", "TO", "MESSAGE", "RESULT", "TOOK", "TRACE")
			for _, h := range ladder.Hops {
				if h.Count > 1 {
					h.To += fmt.Sprintf(" and %d more", h.Count-1)
				}
				t.row(h.Time.Format("15:04:05.000"), h.From, h.To, h.Procedure, sipResult(h.Status, h.Warning), fmt.Sprintf("%.1f ms", h.TookMS), h.TraceID)
			}
			if ladder.Omitted > 0 {
				t.line("%s in the middle are no longer held.", plural(ladder.Omitted, "message"))
			}
		})
}
