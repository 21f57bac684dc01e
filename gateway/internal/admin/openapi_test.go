package admin

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcfed/mcfed/gateway/api"
)

type schema struct {
	Required   []string
	Properties map[string]any
	AllOf      []schema `yaml:"allOf"`
}

type document struct {
	Paths      map[string]map[string]any
	Components struct{ Schemas map[string]schema }
}

func readDocument(t *testing.T) (d document) {
	if err := yaml.Unmarshal(openAPI, &d); err != nil {
		t.Fatal(err)
	}
	return d
}

func TestOpenAPIDescribesEveryOperation(t *testing.T) {
	d := readDocument(t)
	var served, described []string
	for _, op := range new(Server).operations() {
		served = append(served, op.method+" "+op.path)
	}
	for path, item := range d.Paths {
		for method := range item {
			if method != "parameters" {
				described = append(described, strings.ToUpper(method)+" "+path)
			}
		}
	}
	slices.Sort(served)
	if slices.Sort(described); !slices.Equal(served, described) {
		t.Errorf("served:    %q\ndescribed: %q", served, described)
	}
	for _, ref := range regexp.MustCompile(`#/components/schemas/(\w+)`).FindAllSubmatch(openAPI, -1) {
		if _, ok := d.Components.Schemas[string(ref[1])]; !ok {
			t.Errorf("%s is not defined", ref[0])
		}
	}
}

func TestOpenAPIDescribesEveryField(t *testing.T) {
	schemas := readDocument(t).Components.Schemas
	var check func(reflect.Type)
	check = func(typ reflect.Type) {
		for typ.Kind() == reflect.Slice || typ.Kind() == reflect.Pointer {
			typ = typ.Elem()
		}
		if typ.Kind() != reflect.Struct || typ == reflect.TypeFor[time.Time]() {
			return
		}
		s := schemas[typ.Name()]
		var all, required []string
		for _, field := range reflect.VisibleFields(typ) {
			// With allOf, the embedded part has a schema of its own.
			if name, options, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && (s.AllOf == nil || len(field.Index) == 1) {
				if all = append(all, name); options == "" {
					required = append(required, name)
				}
				check(field.Type)
			}
		}
		if s.AllOf != nil {
			s = s.AllOf[1]
		}
		if slices.Sort(all); !slices.Equal(all, slices.Sorted(maps.Keys(s.Properties))) || !slices.Equal(required, s.Required) {
			t.Errorf("%s has the fields %q, and always %q; the file says %+v", typ, all, required, s)
		}
	}
	for _, value := range []any{
		api.System{}, api.SignIn{}, api.Node{}, api.Partner{}, api.Event{}, api.Error{}, api.Users{}, api.Area{}, api.UserChange{}, api.Positions{}, api.Moved{}, api.Question{},
		api.Preview{}, api.Group{}, api.GroupDetail{}, api.Ladder{}, api.Incidents{}, api.IncidentDetail{}, api.Start{}, api.Modify{}, api.End{}, api.Message{}, api.Outcome{},
	} {
		check(reflect.TypeOf(value))
	}
}
