package config

import (
	"net/url"
	"regexp"
	"strings"
)

// BaseMap is the operator's XYZ tile server, from which browsers load the console's base map.
type BaseMap struct {
	// Tiles is a URL with {z}, {x} and {y} in it. When it is empty, the console loads nothing from another host.
	Tiles string `mapstructure:"tiles"`
	// Attribution is plain text that is shown on the map.
	Attribution string `mapstructure:"attribution"`
	// MaxZoom is the most detailed level that the server has. Beyond it, its tiles are enlarged.
	MaxZoom int `mapstructure:"max_zoom"`
}

const tilesExample = "https://tiles.example/{z}/{x}/{y}.png"

// tileHost is what a Content-Security-Policy can name: a DNS name or an IPv4 address, and a port.
var tileHost = regexp.MustCompile(`^[A-Za-z0-9.-]+(:\d+)?$`)

// Origin returns the scheme, host and port of the tile server, or "" if there is no usable one.
func (m BaseMap) Origin() string {
	u, err := url.Parse(m.Tiles)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || !tileHost.MatchString(u.Host) {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

func (m *BaseMap) check(c checker, consoleHasTLS bool) {
	c.at("max_zoom").between(m.MaxZoom, 0, 24)
	c = c.at("tiles")
	has := func(placeholder string) bool { return strings.Contains(m.Tiles, placeholder) }
	switch rest := strings.NewReplacer("{z}", "", "{x}", "", "{y}", "").Replace(m.Tiles); {
	case m.Tiles == "":
		if m.Attribution != "" {
			c.warnf("is not set, so there is no base map for the attribution; write it like %s", tilesExample)
		}
	case !has("{z}") || !has("{x}") || !has("{y}") || strings.ContainsAny(rest, "{}"):
		c.errorf("must have {z}, {x} and {y}, and no other placeholder; write it like %s", tilesExample)
	case m.Origin() == "":
		c.errorf("is not an http:// or https:// URL with a DNS name or an IPv4 address, and without a user name; write it like %s", tilesExample)
	case consoleHasTLS && strings.HasPrefix(m.Origin(), "http:"):
		c.warnf("browsers may refuse http:// tiles, since the console uses HTTPS; use https://")
	}
}
