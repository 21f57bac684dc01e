package screen

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Content is the body of a message on its way across. Unless a part is edited,
// the body crosses byte for byte; if one is, the others still do.
type Content struct {
	source *sip.Message
	body   *mc.Body // of source
	parts  []mc.Part
	edited bool
}

func readContent(m *sip.Message) (Content, *mc.Body, error) {
	body, err := request.Body(m)
	if err == nil {
		return Content{source: m, body: body, parts: slices.Clone(body.Raw)}, body, nil
	}
	// What can be told apart is kept, so that a response with a bad XML part still has its SDP.
	parts, _ := mc.Split(m)
	return Content{source: m, body: body, parts: parts, edited: true}, body, err
}

// attach makes the content the body of m.
func (c *Content) attach(m *sip.Message) {
	switch {
	case c.edited:
		mc.Join(m, c.parts)
		request.Inherit(m, c.parts, c.body)
	case len(c.source.Body) > 0:
		m.Body, m.Decoded = c.source.Body, c.source.Decoded
		m.Headers.Copy(c.source.Headers, "Content-Type", "Content-Disposition", "Content-Encoding",
			"Content-ID", "Content-Language", "Content-Transfer-Encoding", "MIME-Version")
	}
}

// drop removes the parts that unwanted picks, and reports whether there were any.
func (c *Content) drop(unwanted func(mc.Part) bool) bool {
	before := len(c.parts)
	c.parts = slices.DeleteFunc(c.parts, unwanted)
	c.edited = c.edited || len(c.parts) < before
	return len(c.parts) < before
}

// replace gives each part that wanted picks the data that edit returns.
func (c *Content) replace(wanted func(mc.Part) bool, edit func([]byte) ([]byte, error)) error {
	for i, part := range c.parts {
		if !wanted(part) {
			continue
		}
		data, err := edit(part.Data)
		if err != nil {
			return err
		}
		if !bytes.Equal(data, part.Data) {
			c.parts[i].Data, c.edited = data, true
		}
	}
	return nil
}

func isSDP(p mc.Part) bool        { return p.Type == mc.TypeSDP }
func isConference(p mc.Part) bool { return p.Type == mc.TypeConference }

// HasSDP reports whether there is a session description.
func (c *Content) HasSDP() bool { return slices.ContainsFunc(c.parts, isSDP) }

// DropSDP removes the session description.
func (c *Content) DropSDP() { c.drop(isSDP) }

// KeepOnlySDP removes every other part.
func (c *Content) KeepOnlySDP() { c.drop(func(p mc.Part) bool { return !isSDP(p) }) }

// RewriteSDP edits the session description. A message has one, so any further are removed (RFC 5621 4.2).
func (c *Content) RewriteSDP(edit func([]byte) ([]byte, error)) error {
	seen := 0
	c.drop(func(p mc.Part) bool {
		if isSDP(p) {
			seen++
		}
		return isSDP(p) && seen > 1
	})
	return c.replace(isSDP, edit)
}

// holdsPosition reports whether p is a location body, or a PIDF-LO (RFC 4119).
func (c *Content) holdsPosition(p mc.Part) bool {
	return p.IsLocation() || p.Type == mc.TypePresence && bytes.Contains(p.Data, []byte("geopriv"))
}

func (c *Content) editInfo(edit xmlEdit) error { return c.replace(mc.Part.IsInfo, edit.apply) }

func (c *Content) setCriteria(criteria string) error {
	return c.editInfo(xmlEdit{value: func(n xmlNode, text string) string {
		if n.attribute == "" && strings.Contains(n.element+n.parent, "-participants-criteria") {
			return criteria
		}
		return text
	}})
}
