package api

import (
	"context"
	"net/http"
)

// Message is one short data message, sent without a session on behalf of a local user.
type Message struct {
	User string `json:"user"`
	Text string `json:"text"`
	// One of Criteria, Users and Group is set. Group means those who now take part in it.
	Criteria string   `json:"criteria,omitempty"`
	Users    []string `json:"users,omitempty"`
	Group    string   `json:"group,omitempty"`
}

// Send sends a short data message.
func (c *Client) Send(ctx context.Context, m Message) (Outcome, error) {
	return call[Outcome](ctx, c, http.MethodPost, "/messages", m)
}
