package console

import (
	"io/fs"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

func get(path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	Handler(func() string { return "" }).ServeHTTP(w, httptest.NewRequest("GET", path, nil))
	return w
}

func TestEverythingThePageNeedsIsEmbedded(t *testing.T) {
	names, err := fs.Glob(files, "static/*")
	if err != nil {
		t.Fatal(err)
	}
	reference := regexp.MustCompile(`(?:from '\./|src="|href=")([^'"#]+)`)
	reached := map[string]bool{"index.html": true}
	for _, name := range names {
		page := get(strings.TrimPrefix(name, "static"))
		if page.Code != 200 || page.Header().Get("Content-Type") == "" || page.Header().Get("Content-Security-Policy") != policy {
			t.Errorf("%s: %d %v", name, page.Code, page.Header())
		}
		for _, match := range reference.FindAllStringSubmatch(page.Body.String(), -1) {
			if reached[match[1]] = true; get("/"+match[1]).Code != 200 {
				t.Errorf("%s needs %s, which is not served", name, match[1])
			}
		}
	}
	if len(reached) != len(names) {
		t.Errorf("%d files are embedded, and %d are used", len(names), len(reached))
	}
}

func TestTheRootIsThePage(t *testing.T) {
	if page := get("/"); !strings.HasPrefix(page.Body.String(), "<!doctype html>") {
		t.Errorf("%d %s", page.Code, page.Body)
	}
	if page := get("/console.go"); page.Code != 404 {
		t.Errorf("a file that is no part of it gives %d", page.Code)
	}
}

func TestOnlyImagesMayComeFromTheTileServer(t *testing.T) {
	w := httptest.NewRecorder()
	Handler(func() string { return "https://tiles.example:8443" }).ServeHTTP(w, httptest.NewRequest("GET", "/", nil))
	var naming []string
	for directive := range strings.SplitSeq(w.Header().Get("Content-Security-Policy"), "; ") {
		if strings.Contains(directive, "tiles.example") {
			naming = append(naming, directive)
		}
	}
	if len(naming) != 1 || naming[0] != "img-src 'self' https://tiles.example:8443" {
		t.Errorf("the tile server is named in %q", naming)
	}
}
