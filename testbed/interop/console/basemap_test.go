//go:build interop

package console

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// The made-up world has a lake to the north-east of this point, and land everywhere else.
const shoreLat, shoreLon = 46.52, 8.61

// drawTile draws a tile of that world, by the formulas of web Mercator.
func drawTile(z, x, y int) image.Image {
	const size = 256
	tile, world := image.NewRGBA(image.Rect(0, 0, size, size)), float64(int(size)<<z)
	for row := range size {
		lat := math.Atan(math.Sinh(math.Pi*(1-2*float64(y*size+row)/world))) * 180 / math.Pi
		for column := range size {
			ground := color.RGBA{R: 236, G: 228, B: 190, A: 255}
			if lon := 360*float64(x*size+column)/world - 180; lat > shoreLat && lon > shoreLon {
				ground = color.RGBA{R: 120, G: 170, B: 240, A: 255}
			}
			tile.SetRGBA(column, row, ground)
		}
	}
	return tile
}

func TestTheBaseMapLiesUnderThePositions(t *testing.T) {
	const maxZoom, attribution = 14, "© The <b>test</b>"
	var broken atomic.Bool
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var z, x, y int
		if _, err := fmt.Sscanf(r.URL.Path, "/%d/%d/%d.png", &z, &x, &y); err != nil || z > maxZoom || r.Referer() != "" {
			t.Errorf("the console asked for %s, from %q", r.URL, r.Referer())
		}
		if broken.Load() {
			http.NotFound(w, r)
		} else {
			_ = png.Encode(w, drawTile(z, x, y)) // the browser may have gone
		}
	}))
	t.Cleanup(tiles.Close)
	l := lab.New(t)
	north := l.System("north.example", lab.User{ID: "ana", Lat: shoreLat, Lon: shoreLon})
	north.Set("admin.map", lab.Settings{"tiles": tiles.URL + "/{z}/{x}/{y}.png", "attribution": attribution, "max_zoom": maxZoom}).Start()
	b, client := newBrowser(t, l, dark), api.Client{URL: "http://" + north.Admin.String(), Token: lab.Token}
	fix := api.Position{User: "ana", Lat: new(shoreLat), Lon: new(shoreLon), Time: "2026-01-31T12:00:00Z", Uncertainty: 5}
	must(client.Move(b.ctx, api.Positions{Positions: []api.Position{fix}}))(t)
	b.signIn(north, lab.Token)
	b.sees("#map-readout", "ago, ±5 m · 46.52 8.61")
	b.sees("#attribution", attribution)
	x, y := b.mapMiddle()
	shoreIsInTheMiddle := func() error {
		picture := must(png.Decode(bytes.NewReader(must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot()))(t))))(t)
		for offset, wantLake := range map[image.Point]bool{{12, -80}: true, {-12, -80}: false, {250, -12}: true, {250, 12}: false, {-80, 80}: false} {
			red, _, blue, _ := picture.At(int(x)+offset.X, int(y)+offset.Y).RGBA()
			if isLake, isLand := blue > red+0x2000, red > blue; wantLake && !isLake || !wantLake && !isLand {
				return fmt.Errorf("at %v from the middle, red is %d and blue %d", offset, red>>8, blue>>8)
			}
		}
		return nil
	}
	l.Until("the enlarged tiles are drawn", shoreIsInTheMiddle)
	b.shoot("base-map")
	for range 4 {
		b.click("#map-out")
	}
	b.painted()
	l.Until("the tiles of a wider view are drawn", shoreIsInTheMiddle)
	broken.Store(true)
	b.click("#map-out")
	b.sees("#attribution", "Some of the base map cannot be loaded")
}
