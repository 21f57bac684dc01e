package incident

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
)

// fill gives every exported field a value of its own, so that a field which is added later shows up in a test.
func fill(t *testing.T, v reflect.Value, count *int) {
	*count++
	switch {
	case !v.CanSet():
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.UnixMilli(1_800_000_000_000 + int64(*count)).UTC()))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(t, v.Field(i), count)
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem(), count)
	case v.Kind() == reflect.Map:
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		fill(t, value, count)
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		v.SetMapIndex(key, value)
	case v.Kind() == reflect.Slice && v.IsNil():
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fallthrough
	case v.Kind() == reflect.Slice || v.Kind() == reflect.Array:
		for i := range v.Len() {
			fill(t, v.Index(i), count)
		}
	case v.Kind() == reflect.String:
		v.SetString("\"é\n" + string(rune('0'+*count)))
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(*count).Convert(v.Type()))
	}
}

func linesKeepEveryField[T any](t *testing.T, write func(*T) []byte) {
	var want, got T
	fill(t, reflect.ValueOf(&want).Elem(), new(int))
	if err := json.Unmarshal(write(&want), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v, want %+v: %v", got, want, err)
	}
}

func TestLinesKeepEveryField(t *testing.T) {
	linesKeepEveryField(t, func(p *person) []byte { return appendPerson(nil, p) })
	linesKeepEveryField(t, func(e *api.IncidentEntry) []byte { return appendEntry(nil, *e) })
}

func TestAHeadInTheIndexDoesNotChangeWithItsRecord(t *testing.T) {
	var h head
	count := 0
	fill(t, reflect.ValueOf(&h).Elem(), &count)
	indexed := h.clone()
	before, _ := json.Marshal(indexed)
	fill(t, reflect.ValueOf(&h).Elem(), &count)
	if after, _ := json.Marshal(indexed); string(after) != string(before) {
		t.Errorf("it was %s, and is %s", before, after)
	}
}
