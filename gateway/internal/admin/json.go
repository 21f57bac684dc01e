package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/mcfed/mcfed/federation/spelling"
	"github.com/mcfed/mcfed/gateway/api"
)

// largestBody holds some 250,000 positions.
const largestBody = 16 << 20

func refuse(status int, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) *api.Error {
	return refuse(http.StatusBadRequest, format, args...)
}

func fail(w http.ResponseWriter, err error) {
	refusal, ok := errors.AsType[*api.Error](err)
	if !ok {
		refusal = refuse(http.StatusServiceUnavailable, "%v", err)
	}
	if refusal.Status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	write(w, refusal.Status, refusal)
}

func write(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the caller has gone, so there is nobody to tell
}

// answer serves what f returns as JSON.
func answer[Out any](f func(*http.Request) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if out, err := f(r); err != nil {
			fail(w, err)
		} else {
			write(w, http.StatusOK, out)
		}
	}
}

// accept is answer for a request with a JSON body.
func accept[In, Out any](f func(*http.Request, In) (Out, error)) http.HandlerFunc {
	return answer(func(r *http.Request) (out Out, err error) {
		var in In
		if err := read(r.Body, &in); err != nil {
			return out, err
		}
		return f(r, in)
	})
}

// read refuses unknown fields: a misspelt "criteria" must not pass for none.
func read(body io.Reader, into any) error {
	data, err := io.ReadAll(io.LimitReader(body, largestBody+1))
	switch data = bytes.TrimPrefix(data, []byte("\ufeff")); {
	case err != nil:
		return invalid("the body cannot be read: %v", err)
	case len(data) > largestBody:
		return refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d MiB; send it in parts", largestBody>>20)
	case !utf8.Valid(data):
		return invalid("the body is not UTF-8; convert it")
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return explain(err, reflect.TypeOf(into))
	}
	if end := decoder.InputOffset(); len(bytes.TrimSpace(data[end:])) > 0 {
		return invalid("the body goes on after its JSON object, at byte %d; send one object", end)
	}
	return nil
}

func explain(err error, t reflect.Type) error {
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return invalid("the body is not JSON at byte %d: %v", e.Offset, e)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if e.Field == "" {
			return invalid("the body is a JSON %s; send an object", e.Value)
		}
		return invalid("%s, before byte %d: is a JSON %s; send %s", e.Field, e.Offset, e.Value, jsonName(e.Type))
	}
	if field, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		fields := fieldsOf(t)
		if meant, ok := spelling.Nearest(strings.Trim(field, `"`), fields); ok {
			return invalid("%.100s: unknown field; did you mean %q?", field, meant)
		}
		return invalid("%.100s: unknown field; the fields are %s", field, strings.Join(fields, ", "))
	}
	return invalid("the body is empty or cut short; send one whole JSON object")
}

func jsonName(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "an array"
	case reflect.Struct:
		return "an object"
	}
	return "a number"
}

// fieldsOf lists the JSON names in a request, at any depth.
func fieldsOf(t reflect.Type) (names []string) {
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		return fieldsOf(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			names = append(append(names, name), fieldsOf(field.Type)...)
		}
	}
	return names
}
