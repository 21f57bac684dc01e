package config

import (
	"io"
	"log/slog"
	"net/url"
)

// Telemetry says where traces go.
type Telemetry struct {
	// OTLPEndpoint is the URL of an OTLP/HTTP collector; /v1/traces is added unless it is there.
	// When it is empty, no span is recorded.
	OTLPEndpoint string `mapstructure:"otlp_endpoint"`
	// Sample is the share of traces that are recorded, from 0 to 1.
	Sample float64 `mapstructure:"sample"`
	// Routine also traces what belongs to no incident: registrations, location reports and keep-alives.
	Routine bool `mapstructure:"routine"`
	// JaegerURL is where a browser finds Jaeger's web UI. The console links to its traces.
	JaegerURL string `mapstructure:"jaeger_url"`

	// Variables is the rest of what the OTEL_* variables say.
	Variables OTelVariables `mapstructure:"-"`
}

func (t *Telemetry) defaults() { t.Sample = 1 }

func (t *Telemetry) check(c checker) {
	c.at("otlp_endpoint").webAddress(t.OTLPEndpoint, "http://127.0.0.1:4318")
	c.at("jaeger_url").webAddress(t.JaegerURL, "http://127.0.0.1:16686")
	if u, err := url.Parse(t.OTLPEndpoint); err == nil && u.Port() == "4317" {
		c.at("otlp_endpoint").warnf("4317 is usually the port of OTLP over gRPC; mcfed sends OTLP over HTTP, usually to 4318")
	}
	if !(t.Sample >= 0 && t.Sample <= 1) {
		c.at("sample").errorf("%v is out of range; use 0 to 1, such as 0.1 for one trace in ten", t.Sample)
	}
}

// webAddress reports an address that is set and is not a plain HTTP or HTTPS URL.
func (c checker) webAddress(address, example string) {
	switch u, err := url.Parse(address); {
	case address == "":
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		c.errorf("%q is not an http:// or https:// URL; write it like %s", address, example)
	case u.User != nil || u.RawQuery != "" || u.Fragment != "":
		c.errorf("has a user name, a query or a fragment; write it like %s", example)
	}
}

// Log says what is logged, and in which form.
type Log struct {
	// Level is debug, info, warn or error.
	Level string `mapstructure:"level"`
	// Format is text or json.
	Format string `mapstructure:"format"`
}

func (l *Log) defaults() { l.Level, l.Format = "info", "text" }

func (l *Log) check(c checker) {
	c.at("level").oneOf(&l.Level, "debug", "info", "warn", "error")
	c.at("format").oneOf(&l.Format, "text", "json")
}

// Threshold returns Level as slog has it.
func (l Log) Threshold() slog.Level {
	return map[string]slog.Level{"debug": slog.LevelDebug, "warn": slog.LevelWarn, "error": slog.LevelError}[l.Level]
}

// NewLogger returns a logger that writes to w as l says. It sets level, through which a reload can change it.
func (l Log) NewLogger(w io.Writer, level *slog.LevelVar) *slog.Logger {
	level.Set(l.Threshold())
	options := &slog.HandlerOptions{Level: level}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
