//go:build interop

package jaeger

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// trace is a trace as Jaeger's query API gives it.
type trace struct {
	TraceID   string
	Spans     []span
	Processes map[string]struct{ ServiceName string }
}

type span struct {
	SpanID, OperationName, ProcessID string
	References                       []struct{ RefType, TraceID, SpanID string }
	Tags                             []struct {
		Key   string
		Value any
	}
}

func (s span) tag(key string) string {
	for _, tag := range s.Tags {
		if tag.Key == key {
			return fmt.Sprint(tag.Value)
		}
	}
	return ""
}

// paths returns the way from the root to each span, or an error if a span has no parent in the trace.
func (tr trace) paths() (paths []string, err error) {
	var walk func(parent, path string)
	walk = func(parent, path string) {
		for _, s := range tr.Spans {
			if len(s.References) == 0 && parent == "" || len(s.References) > 0 && s.References[0].SpanID == parent && s.References[0].RefType == "CHILD_OF" {
				here := fmt.Sprintf("%s/%s %s %s", path, tr.Processes[s.ProcessID].ServiceName, s.tag("mc.role"), s.OperationName)
				paths = append(paths, here+" > "+s.tag("mc.to"))
				walk(s.SpanID, here)
			}
		}
	}
	if walk("", ""); len(paths) != len(tr.Spans) {
		err = fmt.Errorf("%d of %d spans hang under the root:\n%s", len(paths), len(tr.Spans), strings.Join(paths, "\n"))
	}
	return paths, err
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// startJaeger runs Jaeger as make jaeger does, but on the lab's addresses.
func startJaeger(t *testing.T, l *lab.Lab) (collector, query string) {
	binary := os.Getenv("MCFED_JAEGER")
	if binary == "" {
		t.Fatal("$MCFED_JAEGER must name Jaeger's binary; make interop builds it")
	}
	ip := l.IP()
	otlp, web := l.Port(ip), l.Port(ip)
	cmd := exec.Command(binary, "--config", must(filepath.Abs("../../../docs/examples/jaeger.yaml"))(t))
	cmd.Env = []string{"OTEL_TRACES_SAMPLER=always_off", "JAEGER_OTLP=" + otlp.String(), "JAEGER_QUERY=" + web.String(), "JAEGER_QUERY_GRPC=" + l.Port(ip).String()}
	p := l.StartCommand("jaeger", cmd)
	p.WaitListening("tcp", otlp)
	p.WaitListening("tcp", web)
	return "http://" + otlp.String(), "http://" + web.String()
}

func search(ctx context.Context, query string, filter url.Values) ([]trace, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, query+"/api/traces?"+filter.Encode(), nil)
	if err != nil {
		return nil, err
	}
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close()
	var answer struct{ Data []trace }
	err = json.NewDecoder(res.Body).Decode(&answer)
	return answer.Data, err
}

// incident runs two systems, and has a call's criteria changed from carl to dora.
func incident(t *testing.T, l *lab.Lab, collector string) (north *lab.System, group string) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*lab.Patience)
	defer cancel()
	north = l.System("north.example", lab.User{ID: "ana", Permissions: "call|modify"})
	south := l.System("south.example", lab.User{ID: "carl", Roles: "medic"}, lab.User{ID: "dora", Roles: "driver"})
	l.Link(north, south)
	radios := map[string]*radio.Radio{}
	for _, s := range []*lab.System{south, north} {
		s.Set("telemetry.otlp_endpoint", collector).Start()
		for _, u := range s.Users {
			options := radio.Options{ID: "sip:" + u.ID + "@" + s.Domain, Password: lab.Password, Servers: []string{"tcp://" + s.Local.String()}}
			radios[u.ID] = must(radio.Start(ctx, options))(t)
			t.Cleanup(radios[u.ID].Close)
		}
	}
	call := must(radios["ana"].Call(ctx, radio.Request{Criteria: "role:medic"}))(t)
	carl := must(radios["carl"].WaitSession(ctx, "mcptt", call.Group()))(t)
	must(call.Modify(ctx, radio.Request{Criteria: "role:driver"}))(t)
	must(radios["dora"].WaitSession(ctx, "mcptt", call.Group()))(t)
	must(0, carl.WaitEnded(ctx))(t)
	return north, call.Group()
}

func TestJaegerHasOneModifyCriteriaTraceAcrossBothSystems(t *testing.T) {
	l := lab.New(t)
	collector, query := startJaeger(t, l)
	north, group := incident(t, l, collector)

	const toPartner = "/north.example ingress modify criteria request/north.example primary update group/north.example border-out modify criteria to south.example" +
		"/south.example border-in modify criteria request/south.example partner match users for north.example/"
	filter := url.Values{"service": {"north.example"}, "operation": {"modify criteria request"}, "tags": {fmt.Sprintf(`{"mc.group":%q}`, group)}}
	var found trace
	l.Until("Jaeger has the whole trace", func() error {
		traces, err := search(t.Context(), query, filter)
		if err != nil || len(traces) != 1 {
			return fmt.Errorf("%d traces: %w", len(traces), err)
		}
		found = traces[0]
		paths, err := found.paths()
		for _, user := range []string{"sip:dora@south.example", "sip:carl@south.example"} {
			if err == nil && !slices.ContainsFunc(paths, func(p string) bool {
				return strings.HasPrefix(p, toPartner) && strings.Contains(p, "/south.example delivery ") && strings.HasSuffix(p, user)
			}) {
				err = fmt.Errorf("nothing reaches %s:\n%s", user, strings.Join(paths, "\n"))
			}
		}
		return err
	})
	if roots := slices.DeleteFunc(slices.Clone(found.Spans), func(s span) bool { return len(s.References) > 0 }); len(roots) != 1 {
		t.Errorf("the trace has %d roots", len(roots))
	}
	named := slices.DeleteFunc(slices.Clone(found.Spans), func(s span) bool { return s.OperationName != "modify criteria request" })
	if len(named) != 2 {
		t.Errorf("%d spans have the name of the request, and not one in each system", len(named))
	}
	t.Logf("trace %s has %d spans", found.TraceID, len(found.Spans))

	client := api.Client{URL: "http://" + north.Admin.String(), Token: lab.Token}
	hops := must(client.Ladder(t.Context(), group))(t).Hops
	if !slices.ContainsFunc(hops, func(h api.Hop) bool { return h.TraceID == found.TraceID && h.Traced }) {
		t.Errorf("the ladder does not lead to trace %s: %+v", found.TraceID, hops)
	}
}
