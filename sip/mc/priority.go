package mc

import (
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// The usual Resource-Priority levels. 15 is the highest (RFC 8101).
const (
	ImminentPerilPriority = 14
	EmergencyPriority     = 15
)

// SetResourcePriority sets Resource-Priority to mcpttp.level, with level kept
// within 0..15.
func SetResourcePriority(m *sip.Message, level int) {
	m.Headers.Set("Resource-Priority", "mcpttp."+strconv.Itoa(min(max(level, 0), EmergencyPriority)))
}

// ResourcePriority returns the highest level that m asks for in the namespaces
// mcpttp and mcpttq, and whether it asks for any.
func ResourcePriority(m *sip.Message) (level int, ok bool) {
	for _, v := range m.Headers.All("Resource-Priority") {
		space, digits, _ := strings.Cut(strings.TrimSpace(v), ".")
		if !strings.EqualFold(space, "mcpttp") && !strings.EqualFold(space, "mcpttq") {
			continue
		}
		if n, err := strconv.Atoi(digits); err == nil && n >= 0 && n <= EmergencyPriority {
			level, ok = max(level, n), true
		}
	}
	return level, ok
}
