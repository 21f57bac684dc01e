package config

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
)

// field is a setting or a section, in the struct that holds it.
type field struct {
	key   string
	index []int
}

// fieldsOf lists the keys of a section, from its mapstructure tags.
func fieldsOf(section reflect.Type) []field {
	var fields []field
	for i := range section.NumField() {
		switch tag := section.Field(i).Tag.Get("mapstructure"); tag {
		case "", "-":
		case ",squash":
			for _, inner := range fieldsOf(section.Field(i).Type) {
				fields = append(fields, field{inner.key, append([]int{i}, inner.index...)})
			}
		default:
			fields = append(fields, field{tag, []int{i}})
		}
	}
	return fields
}

// findHomes notes, for each key, where in the file it may stand.
func findHomes(section reflect.Type, path string, homes map[string][]string) {
	home := "under " + path
	if path == "" {
		home = "at the top level"
	}
	for _, f := range fieldsOf(section) {
		if !slices.Contains(homes[f.key], home) {
			homes[f.key] = append(homes[f.key], home)
		}
		inner := section.FieldByIndex(f.index).Type
		if inner.Kind() == reflect.Slice || inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		if isSection(inner) {
			findHomes(inner, strings.TrimPrefix(path+"."+f.key, "."), homes)
		}
	}
}

func isText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func isSection(t reflect.Type) bool { return t.Kind() == reflect.Struct && !isText(t) }

// allocate points pointer at a new value with its defaults, and returns that value.
func allocate(pointer reflect.Value) reflect.Value {
	pointer.Set(reflect.New(pointer.Type().Elem()))
	setDefaults(pointer.Elem())
	return pointer.Elem()
}

func setDefaults(v reflect.Value) {
	if s, ok := v.Addr().Interface().(interface{ defaults() }); ok {
		s.defaults()
	}
}
