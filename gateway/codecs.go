package gateway

import (
	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media"
)

// MissingCodecs returns a warning for each configured codec that a node in this executable could not
// transcode on this machine. It runs the codec program to find out.
func MissingCodecs(cfg *config.Config) (warnings []config.Problem) {
	if !cfg.Local.HasUsers() { // a border alone only relays voice
		return nil
	}
	for _, text := range media.Shortfalls(cfg.Media.Codecs, codec.NewProgram("").Abilities()) {
		warnings = append(warnings, config.Problem{File: cfg.Path, Key: "media.codecs", Text: text})
	}
	return warnings
}
