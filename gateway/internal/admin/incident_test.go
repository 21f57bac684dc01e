package admin

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestAWrongSearchOfTheRecordIsRefusedByName(t *testing.T) {
	n := startFleet(t, []string{"a"})[0]
	for target, want := range map[string]string{
		"?from=yesterday": "from:", "?from=2026-03-02&to=2026-03-01": "to:", "?limit=0": "limit:", "?after=2": "after:", "?user=a+b": "user:",
		"?text=fire": `"text": unknown parameter`, "/fire?number=x": "number:", "/fire?format=xls": "format:", "/fire": "at most 90 days",
		"?from=2026-03-01T10:00:00+01:00&to=2026-03-01": `{"incidents":[]}`,
	} {
		req := must(http.NewRequestWithContext(n.ctx, http.MethodGet, n.client.URL+apiRoot+"/incidents"+target, nil))(t)
		req.Header.Set("Authorization", "Bearer "+operatorToken)
		res := must(n.client.HTTP.Do(req))(t)
		body := strings.ReplaceAll(string(must(io.ReadAll(res.Body))(t)), `\"`, `"`)
		if res.Body.Close(); !strings.Contains(body, want) {
			t.Errorf("%s got %d %s", target, res.StatusCode, body)
		}
	}
}
