package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newPresenceCommand, newMoveCommand, newPreviewCommand) }

func newPresenceCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "presence [TEXT]", Short: "List the users of a running system: who is registered, and where", Args: cobra.MaximumNArgs(1)}
	return remoteCommand(cmd,
		func(ctx context.Context, c *api.Client, args []string) ([]api.User, error) {
			return c.Users(ctx, strings.Join(args, ""))
		},
		func(t *table, users []api.User) {
			t.row("USER", "DEVICES", "ORG", "ROLES", "ACTIVE ALIASES", "POSITION")
			for _, u := range users {
				position := ""
				if u.Position != nil {
					position = fmt.Sprintf("%.5f %.5f", u.Position.Lat, u.Position.Lon)
				}
				if len(u.Fixes) > 0 {
					position += describeFix(u.Fixes[0])
				}
				t.row(u.ID, u.Devices, u.Org, joined(u.Roles), joined(u.Aliases), position)
			}
		})
}

// describeFix returns what is worth adding to a position: that it is uncertain, or old.
func describeFix(fix api.Fix) (text string) {
	if fix.Uncertainty > 0 {
		text = fmt.Sprintf(" ±%.0f m", fix.Uncertainty)
	}
	if fix.Old {
		text += fmt.Sprintf(" (%s old)", time.Since(fix.Time).Round(time.Second))
	}
	return text
}

func newMoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "move {USER --to LAT,LON | --file FILE}", Short: "Update the positions of users in a running system",
		Example: "  mcfed move ben --to 46.52,8.61\n  mcfed move --file fleet.csv", Args: cobra.MaximumNArgs(1),
	}
	to := cmd.Flags().String("to", "", "the user's position, as `LAT,LON` in degrees")
	file := cmd.Flags().String("file", "", "a CSV `file` with the columns id, lat and lon, and perhaps time and uncertainty; - is standard input")
	at := cmd.Flags().String("time", "", "when the position was measured, as a `time` like 2026-01-31T12:00:00Z (default now)")
	uncertainty := cmd.Flags().Float64("uncertainty", 0, "how far off the position may be, in `metres`")
	partial := cmd.Flags().Bool("partial", false, "move the users who are known although others are not")
	var rows []config.Position
	problems := func(rejected []api.Rejection) (all config.Problems) {
		for _, r := range rejected {
			all = append(all, config.Problem{File: *file, Line: rows[r.Index].Line, Text: r.Error})
		}
		return all
	}
	return remoteCommand(cmd,
		func(ctx context.Context, c *api.Client, args []string) (moved api.Moved, err error) {
			if rows, err = positionsFrom(cmd, args, *to, *file); err != nil {
				return moved, err
			}
			if dropForeignTimes(rows) {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s: the column time is ignored, because no value in it is like 2026-01-31T12:00:00Z\n", *file)
			}
			update := api.Positions{Positions: make([]api.Position, len(rows)), Partial: *partial}
			for i := range rows {
				update.Positions[i] = api.Position{
					User: rows[i].User, Lat: &rows[i].Lat, Lon: &rows[i].Lon, Time: cmp.Or(rows[i].Time, *at), Uncertainty: cmp.Or(rows[i].Uncertainty, *uncertainty),
				}
			}
			moved, err = c.Move(ctx, update)
			if refusal, ok := errors.AsType[*api.Error](err); ok && len(refusal.Rejected) > 0 {
				if *file == "" {
					return moved, errors.New(refusal.Rejected[0].Error)
				}
				return moved, fmt.Errorf("%w\nNobody was moved; correct the file, or give --partial", problems(refusal.Rejected))
			}
			return moved, err
		},
		func(t *table, moved api.Moved) {
			for _, problem := range problems(append(moved.Rejected, moved.Outdated...)) {
				if *file == "" {
					t.line("skipped: %s", problem.Text)
				} else {
					t.line("skipped %s", problem)
				}
			}
			t.line("Moved %s.", plural(moved.Updated, "user"))
		})
}

// dropForeignTimes empties the times of a file in which none can be read, and reports whether it
// did. Such a column is about something else, and must not keep the positions out.
func dropForeignTimes(rows []config.Position) (dropped bool) {
	for _, row := range rows {
		if _, err := time.Parse(time.RFC3339, row.Time); err == nil {
			return false
		}
	}
	for i := range rows {
		dropped, rows[i].Time = dropped || rows[i].Time != "", ""
	}
	return dropped
}

func positionsFrom(cmd *cobra.Command, args []string, to, file string) (rows []config.Position, err error) {
	var data []byte
	switch {
	case len(args) == 1 && to != "" && file == "":
		numbers := strings.FieldsFunc(to, func(r rune) bool { return r == ',' || r == ' ' })
		if len(numbers) == 2 {
			row := config.Position{User: args[0]}
			var lonErr error
			row.Lat, err = strconv.ParseFloat(numbers[0], 64)
			if row.Lon, lonErr = strconv.ParseFloat(numbers[1], 64); err == nil && lonErr == nil {
				return []config.Position{row}, row.Check()
			}
		}
		return nil, fmt.Errorf("--to: %q is not LAT,LON; write it like 46.52,8.61", to)
	case len(args) > 0 || to != "" || file == "":
		return nil, errors.New("give either a user and --to LAT,LON, or --file FILE")
	case file == "-":
		data, err = io.ReadAll(cmd.InOrStdin())
	default:
		data, err = os.ReadFile(file)
	}
	if err != nil {
		return nil, fmt.Errorf("--file: %w", err)
	}
	return config.ReadPositions(file, data)
}

func newPreviewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "preview CRITERIA", Short: "Say who would match criteria in a running system, and why",
		Example: `  mcfed preview "circle:46.52 8.61 2km, role:medic" --why ben`, Args: oneArgument("the criteria, in quotes", `"role:medic"`),
	}
	var q api.Question
	cmd.Flags().StringVar(&q.User, "as", "", "the requesting `user`, whose position near: needs")
	cmd.Flags().StringSliceVar(&q.Explain, "why", nil, "also explain these `users`, whether or not they match")
	cmd.Flags().IntVar(&q.Limit, "limit", 100, "list at most this `number` of users")
	return remoteCommand(cmd,
		func(ctx context.Context, c *api.Client, args []string) (api.Preview, error) {
			q.Criteria = args[0]
			return c.Preview(ctx, q)
		}, showPreview)
}

func showPreview(t *table, p api.Preview) {
	if p.Refusal != "" {
		t.line("A request would be refused: %s.", p.Refusal)
		p.Partners = nil
	} else {
		t.line("%s would be reached.", plural(len(p.IDs), "local user"))
	}
	shown := map[string]bool{}
	for _, verdicts := range [][]api.Verdict{p.Matches, p.Unregistered, p.Explained} {
		for _, v := range verdicts {
			if len(shown) == 0 {
				t.row("USER", "MATCHES", "WHY")
			}
			if !shown[v.ID] {
				shown[v.ID] = true
				t.row(v.ID, map[bool]string{true: "yes", false: "no"}[v.Matches], why(v))
			}
		}
	}
	if more := len(p.IDs) - len(p.Matches); more > 0 {
		t.line("and %d more; raise --limit to see them", more)
	}
	for _, partner := range p.Partners {
		if partner.Why != "" {
			t.line("%s would not be asked: %s.", partner.Domain, partner.Why)
		} else {
			t.line("%s would be asked for its own users (%s).", partner.Domain, strings.Join(partner.Services, ", "))
		}
		if partner.Widened != "" {
			t.line("%s may also include users just outside: %s.", partner.Domain, partner.Widened)
		}
	}
}

func why(v api.Verdict) string {
	var facts []string
	if !v.Registered {
		facts = append(facts, "not registered")
	}
	for _, term := range v.Terms {
		if !term.Holds {
			term.Detail = fmt.Sprintf("fails %s (%s)", term.Term, term.Detail)
		}
		facts = append(facts, term.Detail)
	}
	return strings.Join(facts, "; ")
}
