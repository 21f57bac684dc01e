package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newIncidentCommand) }

var incidentArgument = oneArgument("the group's ID, from mcfed incident list", "GROUP")

func newIncidentCommand() *cobra.Command {
	return parentCommand("incident", "Search, read and export the record of incidents",
		newIncidentListCommand(), newIncidentShowCommand(), newIncidentExportCommand())
}

func newIncidentListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the incidents, the newest first"}
	var q api.IncidentQuery
	from := cmd.Flags().String("from", "", "only those open at or after this `time`: 2026-03-01, 2026-03-01T14:30, or 12h for so long ago")
	to := cmd.Flags().String("to", "", "only those open at or before this `time`; a date means the end of that day")
	cmd.Flags().StringVar(&q.User, "user", "", "only those in which this `user` took part or acted")
	cmd.Flags().StringVar(&q.Text, "text", "", "only those with this `text` in their ID, initiator, text or criteria")
	cmd.Flags().IntVar(&q.Limit, "limit", 50, "how many to list")
	cmd.Flags().StringVar(&q.After, "after", "", "go on from the `place` that the page before has named")
	return remoteCommand(cmd,
		func(ctx context.Context, c *api.Client, _ []string) (page api.Incidents, err error) {
			if q.From, err = readTime("--from", *from, false); err != nil {
				return page, err
			}
			if q.To, err = readTime("--to", *to, true); err != nil {
				return page, err
			}
			return c.Incidents(ctx, q)
		},
		func(t *table, page api.Incidents) {
			t.row("GROUP", "NUMBER", "BEGAN", "LASTED", "HAD", "REACHED", "INITIATOR", "TEXT")
			for _, i := range page.Incidents {
				t.row(i.ID, i.Number, localTime(i.Began), lasted(i), had(i), fmt.Sprintf("%d of %d", i.Reached, i.People), i.Initiator, shortened(i.Text, 40))
			}
			if page.Next != "" {
				t.line("There are more; add --after %s", page.Next)
			}
			if page.Off {
				t.line("record.enabled is false, so new incidents are not kept.")
			}
		})
}

// readTime reads a flag's time, which is local unless it has an offset. With dayEnd, a date is its last moment.
func readTime(flag, text string, dayEnd bool) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return time.Now().Add(-ago), nil
	}
	for _, layout := range []string{time.DateOnly, "2006-01-02T15:04", "2006-01-02T15:04:05", time.RFC3339} {
		t, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), time.Local)
		if err == nil && dayEnd && layout == time.DateOnly {
			return t.AddDate(0, 0, 1).Add(-time.Nanosecond), nil
		} else if err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%s: %q is not a time; write it like 2026-03-01, 2026-03-01T14:30 or 12h", flag, text)
}

func localTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(time.RFC3339)
}

func had(i api.Incident) string { return cmp.Or(string(i.Form), joined(i.Kinds)) }

func lasted(i api.Incident) string {
	if i.Ended.IsZero() {
		return "open"
	}
	return i.Ended.Sub(i.Began).Round(time.Second).String()
}

func numberFlag(cmd *cobra.Command) *int {
	return cmd.Flags().Int("number", 0, "which of the incidents that had this ID; by default the latest")
}

func newIncidentShowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show GROUP", Short: "Show an incident's participants and timeline", Args: incidentArgument}
	number := numberFlag(cmd)
	return remoteCommand(cmd, func(ctx context.Context, c *api.Client, args []string) (api.IncidentDetail, error) {
		return c.Incident(ctx, args[0], *number)
	}, showIncident)
}

func showIncident(t *table, d api.IncidentDetail) {
	t.field("Group", fmt.Sprintf("%s, number %d; we were its %s", d.ID, d.Number, d.Part))
	t.field("Had", had(d.Incident))
	t.field("Urgency", d.Urgency)
	t.field("Initiator", d.Initiator)
	t.field("Text", d.Text)
	t.field("Criteria", d.Criteria)
	t.field("Began", localTime(d.Began))
	t.field("Lasted", lasted(d.Incident))
	t.field("Reached", fmt.Sprintf("%d of %d", d.Reached, d.People))
	t.field("Trace", d.TraceID)
	showPartners(t, d.Results, d.LeftOut)
	if d.Incomplete {
		t.field("Incomplete", "entries are missing; the timeline says where and why")
	}
	t.line("")
	t.row("PARTICIPANT", "IN", "REACHED", "LEFT", "LAST STATE", "LAST FAILURE", "TALKS", "WHY")
	for _, p := range d.Participants {
		t.row(p.ID, p.Kind, localTime(p.Reached), localTime(p.Left), p.State, sipResult(p.Status, p.Warning), p.Talks, p.Why)
	}
	t.line("")
	t.row("TIME", "WHAT", "TO WHOM", "BY", "WHY")
	for _, e := range d.Timeline {
		const named = 3
		whom := joined(e.Users[:min(len(e.Users), named)])
		if len(e.Users) > named {
			whom += fmt.Sprintf(" and %d more", len(e.Users)-named)
		}
		by := e.By
		if e.ByToken {
			by += " (token)"
		}
		t.row(e.Time.Local().Format("15:04:05.000"), shortened(e.Says, 100), whom, by, e.Why)
	}
}

func newIncidentExportCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "export GROUP", Short: "Write an incident's whole record as JSON, CSV or a printable page", Args: incidentArgument}
	number, format := numberFlag(cmd), cmd.Flags().String("format", "json", "json, csv, or html for a page to print")
	r := remoteFlags(cmd)
	cmd.MarkFlagsMutuallyExclusive("json", "format")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var content bytes.Buffer // so that nothing is written of an export that fails
		err := r.call(cmd, func(ctx context.Context, c *api.Client) error {
			return c.ExportIncident(ctx, args[0], *number, *format, &content)
		})
		if err == nil {
			_, err = content.WriteTo(cmd.OutOrStdout())
		}
		return err
	}
	return cmd
}
