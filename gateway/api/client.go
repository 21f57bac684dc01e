package api

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// streamSilence is how long an event stream may be quiet before it counts as lost.
const streamSilence = 20 * time.Second

// Client calls one node, which answers for the whole system. A refusal is an [*Error].
type Client struct {
	// URL is that of the admin listener, such as http://127.0.0.1:8080.
	URL   string
	Token string
	// HTTP is http.DefaultClient if nil.
	HTTP *http.Client
}

// System describes the system.
func (c *Client) System(ctx context.Context) (System, error) { return get[System](ctx, c, "/system") }

// Nodes lists the live nodes.
func (c *Client) Nodes(ctx context.Context) ([]Node, error) { return get[[]Node](ctx, c, "/nodes") }

// Partners lists the partner links.
func (c *Client) Partners(ctx context.Context) ([]Partner, error) {
	return get[[]Partner](ctx, c, "/partners")
}

// Users lists all local users whose ID, organisation, roles or aliases hold the text.
func (c *Client) Users(ctx context.Context, text string) ([]User, error) {
	all := []User{}
	for after := ""; ; {
		page, err := get[Users](ctx, c, "/users?"+url.Values{"q": {text}, "after": {after}, "limit": {"10000"}}.Encode())
		if all, after = append(all, page.Users...), page.Next; err != nil || after == "" {
			return all, err
		}
	}
}

// Move updates positions.
func (c *Client) Move(ctx context.Context, p Positions) (Moved, error) {
	return call[Moved](ctx, c, http.MethodPost, "/positions", p)
}

// Preview says who would match criteria.
func (c *Client) Preview(ctx context.Context, q Question) (Preview, error) {
	return call[Preview](ctx, c, http.MethodPost, "/preview", q)
}

// Groups lists the groups, the newest first. With ended, it adds those that the border remembers.
func (c *Client) Groups(ctx context.Context, ended bool) ([]Group, error) {
	return get[[]Group](ctx, c, fmt.Sprint("/groups?ended=", ended))
}

// Group returns a group with its participants.
func (c *Client) Group(ctx context.Context, id string) (GroupDetail, error) {
	return get[GroupDetail](ctx, c, groupPath(id))
}

// Ladder returns a group's messages. It outlives the group for a while.
func (c *Client) Ladder(ctx context.Context, id string) (Ladder, error) {
	return get[Ladder](ctx, c, groupPath(id)+"/ladder")
}

// Start raises an alert, or starts a call or a data session.
func (c *Client) Start(ctx context.Context, s Start) (Outcome, error) {
	return call[Outcome](ctx, c, http.MethodPost, "/groups", s)
}

// Modify changes a group.
func (c *Client) Modify(ctx context.Context, id string, m Modify) (Outcome, error) {
	return call[Outcome](ctx, c, http.MethodPatch, groupPath(id), m)
}

// End cancels an alert, or releases a call or a data session.
func (c *Client) End(ctx context.Context, id string, e End) (Outcome, error) {
	return call[Outcome](ctx, c, http.MethodPost, groupPath(id)+"/end", e)
}

// Events calls each with every event, until it returns an error, ctx ends or the stream is lost.
func (c *Client) Events(ctx context.Context, each func(Event) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(streamSilence, func() { cancel(errors.New("the event stream has gone silent")) })
	defer silence.Stop()
	body, err := c.open(ctx, http.MethodGet, "/events", nil)
	if err != nil {
		return err
	}
	defer body.Close()
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, 1<<20)
	for lines.Scan() {
		data, ok := bytes.CutPrefix(lines.Bytes(), []byte("data: "))
		if !ok {
			continue
		}
		silence.Stop()
		var e Event
		if err := json.Unmarshal(data, &e); err != nil {
			return fmt.Errorf("the event stream cannot be read: %w", err)
		}
		if err := each(e); err != nil {
			return err
		}
		silence.Reset(streamSilence)
	}
	return cmp.Or(context.Cause(ctx), lines.Err(), errors.New("the node has closed the event stream"))
}

func groupPath(id string) string { return "/groups/" + url.PathEscape(id) }

func get[T any](ctx context.Context, c *Client, path string) (T, error) {
	return call[T](ctx, c, http.MethodGet, path, nil)
}

func call[T any](ctx context.Context, c *Client, method, path string, request any) (answer T, err error) {
	body, err := c.open(ctx, method, path, request)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("the answer of %s cannot be read: %w", c.URL, err)
	}
	return answer, nil
}

func (c *Client) open(ctx context.Context, method, path string, request any) (io.ReadCloser, error) {
	var content bytes.Buffer
	if request != nil {
		if err := json.NewEncoder(&content).Encode(request); err != nil {
			return nil, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+"/api/v1"+path, &content)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.Token)
	req.Header.Set("Content-Type", "application/json")
	res, err := cmp.Or(c.HTTP, http.DefaultClient).Do(req)
	if err != nil {
		return nil, err
	}
	if res.StatusCode/100 == 2 {
		return res.Body, nil
	}
	defer res.Body.Close()
	refusal := new(Error)
	if json.NewDecoder(res.Body).Decode(refusal) != nil || refusal.Message == "" {
		refusal.Message = fmt.Sprintf("%s answered %s; is it the admin listener of mcfed, and is its scheme right?", c.URL, res.Status)
	}
	refusal.Status = res.StatusCode
	return nil, refusal
}
