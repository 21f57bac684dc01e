package border

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// content is the body of a message on its way across. Unless a part is edited,
// the body crosses byte for byte; if one is, the others still do.
type content struct {
	source *sip.Message
	body   *mc.Body // of source
	parts  []mc.Part
	edited bool
}

func readContent(m *sip.Message) (content, *mc.Body, error) {
	body, err := request.Body(m)
	if err == nil {
		return content{source: m, body: body, parts: slices.Clone(body.Raw)}, body, nil
	}
	// What can be told apart is kept, so that a response with a bad XML part still has its SDP.
	parts, _ := mc.Split(m)
	return content{source: m, body: body, parts: parts, edited: true}, body, err
}

// attach makes the content the body of m.
func (c *content) attach(m *sip.Message) {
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
func (c *content) drop(unwanted func(mc.Part) bool) bool {
	before := len(c.parts)
	c.parts = slices.DeleteFunc(c.parts, unwanted)
	c.edited = c.edited || len(c.parts) < before
	return len(c.parts) < before
}

// replace gives each part that wanted picks the data that edit returns.
func (c *content) replace(wanted func(mc.Part) bool, edit func([]byte) ([]byte, error)) error {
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

func (c *content) hasSDP() bool { return slices.ContainsFunc(c.parts, isSDP) }

// holdsPosition reports whether p is a location body, or a PIDF-LO (RFC 4119).
func (c *content) holdsPosition(p mc.Part) bool {
	return p.IsLocation() || p.Type == mc.TypePresence && bytes.Contains(p.Data, []byte("geopriv"))
}

func (c *content) editInfo(edit xmlEdit) error { return c.replace(mc.Part.IsInfo, edit.apply) }

func (c *content) setCriteria(criteria string) error {
	return c.editInfo(xmlEdit{value: func(n xmlNode, text string) string {
		if n.attribute == "" && strings.Contains(n.element+n.parent, "-participants-criteria") {
			return criteria
		}
		return text
	}})
}
