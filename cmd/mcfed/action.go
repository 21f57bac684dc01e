package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newAlertCommand) }

// actionCommand is a remoteCommand that acts for the user of --as.
func actionCommand(cmd *cobra.Command, user *string, act func(context.Context, *api.Client, []string) (api.Outcome, error)) *cobra.Command {
	cmd.Short += ", on behalf of a user"
	cmd.Flags().StringVar(user, "as", "", "the local `user` to act for, who needs the permission")
	cobra.CheckErr(cmd.MarkFlagRequired("as"))
	return remoteCommand(cmd, act, func(t *table, out api.Outcome) {
		t.field("Group", out.Group)
		if out.Reached > 0 {
			t.field("Reached", fmt.Sprint(out.Reached))
		}
		for _, r := range out.Results {
			t.field("Partner", partnerResult(r))
		}
		for _, warning := range out.Warnings {
			t.field("Warning", warning)
		}
		t.field("Trace", out.TraceID)
	})
}

func startCommand(cmd *cobra.Command, q *api.Start) *cobra.Command {
	cmd.Flags().StringVar(&q.Criteria, "criteria", "", "who is meant, as `criteria`")
	cmd.Flags().StringSliceVar(&q.Users, "users", nil, "who is meant, as a list of `users`")
	cmd.Flags().StringVar(&q.Alias, "alias", "", "the functional `alias` to present")
	return actionCommand(cmd, &q.User, func(ctx context.Context, c *api.Client, _ []string) (api.Outcome, error) { return c.Start(ctx, *q) })
}

func modifyCommand(cmd *cobra.Command, q *api.Modify) *cobra.Command {
	cmd.Args = groupArgument
	cmd.Flags().StringVar(&q.Criteria, "criteria", "", "the new `criteria`")
	return actionCommand(cmd, &q.User, func(ctx context.Context, c *api.Client, args []string) (api.Outcome, error) {
		return c.Modify(ctx, args[0], *q)
	})
}

func endCommand(cmd *cobra.Command, q *api.End) *cobra.Command {
	cmd.Args = groupArgument
	return actionCommand(cmd, &q.User, func(ctx context.Context, c *api.Client, args []string) (api.Outcome, error) {
		return c.End(ctx, args[0], *q)
	})
}

func newAlertCommand() *cobra.Command {
	start := &api.Start{Kind: federation.Alert}
	raise := startCommand(&cobra.Command{
		Use: "raise", Short: "Raise an alert",
		Example: `  mcfed alert raise --as ana --criteria "circle:46.52 8.61 2km, role:medic" --text "Tunnel fire"`,
	}, start)
	raise.Flags().StringVar(&start.Info, "text", "", "the `text` that participants see")
	raise.Flags().StringVar((*string)(&start.Service), "service", "", "mcptt, the default, mcdata or mcvideo")

	change := &api.Modify{Kind: federation.Alert}
	modify := modifyCommand(&cobra.Command{Use: "modify GROUP", Short: "Change the criteria or the text of an alert"}, change)
	modify.Flags().StringVar(&change.Info, "text", "", "a new `text`")
	modify.MarkFlagsOneRequired("criteria", "text")

	end := &api.End{Kind: federation.Alert}
	cancel := endCommand(&cobra.Command{Use: "cancel GROUP", Short: "Cancel an alert"}, end)
	cancel.Flags().StringVar(&end.OriginatedBy, "originated-by", "", "the `user` who raised it, for another system's alert")
	return parentCommand("alert", "Raise, modify and cancel alerts in a running system", raise, modify, cancel)
}

func newSessionCommand(kind federation.Kind, short string) *cobra.Command {
	q := &api.Start{Kind: kind}
	cmd := startCommand(&cobra.Command{
		Use: string(kind), Short: short, Long: short + ". The user is invited to it like everyone else.",
		Example: fmt.Sprintf("  mcfed group %s --as ana --users ben,carl@south.example", kind),
	}, q)
	cmd.Flags().StringVar(&q.Group, "alert", "", "who is meant: the participants of the alert on this `group`")
	cmd.Flags().StringVar((*string)(&q.Urgency), "urgency", "", "emergency or imminent-peril")
	cmd.Flags().BoolVar(&q.Broadcast, "broadcast", false, "let only the initiator send")
	return cmd
}

func newGroupModifyCommand() *cobra.Command {
	q := new(api.Modify)
	cmd := modifyCommand(&cobra.Command{Use: "modify GROUP", Short: "Change the criteria or the participants of a group"}, q)
	cmd.Flags().StringSliceVar(&q.Add, "add", nil, "`users` to bring in")
	cmd.Flags().StringSliceVar(&q.Remove, "remove", nil, "`users` to take out")
	optionalBool(cmd, &q.StayIn, "stay-in", "criteria never remove those added; the default in a call")
	optionalBool(cmd, &q.ManuallyRemove, "manually-remove", "criteria never bring back those removed; the default in a call")
	cmd.Flags().StringVar((*string)(&q.Kind), "kind", "", "call or data, if the group has both")
	return cmd
}

// optionalBool adds a flag that leaves *value nil unless it is given.
func optionalBool(cmd *cobra.Command, value **bool, name, usage string) {
	cmd.Flags().BoolFunc(name, usage, func(text string) error {
		given, err := strconv.ParseBool(text)
		*value = &given
		return err
	})
}

func newGroupEndCommand() *cobra.Command {
	q := new(api.End)
	cmd := endCommand(&cobra.Command{Use: "end GROUP", Short: "End a group's alert, call or data session for everyone"}, q)
	cmd.Flags().StringVar((*string)(&q.Kind), "kind", "", "alert, call or data, if the group has more than one")
	return cmd
}
