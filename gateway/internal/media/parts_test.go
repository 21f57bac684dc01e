package media

import (
	"encoding/json"
	"maps"
)

// State returns the conference as it comes back from the store.
func (c *Conference) State() json.RawMessage { return JoinParts(maps.Collect(c.Parts)) }
