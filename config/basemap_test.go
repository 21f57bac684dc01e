package config

import "testing"

func TestTheTileServersOrigin(t *testing.T) {
	for tiles, want := range map[string]string{
		"":                                      "",
		"https://tiles.example/{z}/{x}/{y}.png": "https://tiles.example",
		"http://10.0.0.5:8081/t?z={z}&x={x}&y={y}&key=a;b": "http://10.0.0.5:8081",
		"https://a;script-src/{z}/{x}/{y}":                 "",
		"https://user:word@tiles.example/{z}/{x}/{y}":      "",
		"file:///tiles/{z}/{x}/{y}.png":                    "",
	} {
		if got := (BaseMap{Tiles: tiles}).Origin(); got != want {
			t.Errorf("%s has the origin %q, not %q", tiles, got, want)
		}
	}
}
