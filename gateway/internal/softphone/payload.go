package softphone

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

const encrypted = "[encrypted, which a softphone cannot read]"

// shortData returns the words of a short data message that came in a MESSAGE, or "" for a notification.
func shortData(body *mc.Body) (string, error) {
	m, err := sds.Parse(body.Signalling, body.Payload)
	switch {
	case errors.Is(err, sds.ErrProtected):
		return encrypted, nil
	case err != nil || m.Outcome != 0:
		return "", err
	}
	return readable(m), nil
}

// readable returns the text of a message, or says what it holds instead.
func readable(m *sds.Message) string {
	if text := quoted(m.Text()); text != "" {
		return text
	}
	var items []string
	for _, p := range m.Payloads {
		what := "data"
		switch p.Content {
		case sds.Location:
			what = "position"
		case sds.EnhancedStatus:
			what = "status"
		default:
		}
		items = append(items, fmt.Sprintf("[%s of %s, which a softphone cannot show]", what, plural(len(p.Data), "byte")))
	}
	if items == nil {
		return "[empty]"
	}
	return strings.Join(items, " ")
}
