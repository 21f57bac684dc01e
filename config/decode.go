package config

import (
	"encoding"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/viper"

	"github.com/mcfed/mcfed/federation/spelling"
)

// keyDelimiter joins the parts of a viper key. It is not a dot, which a label may contain.
const keyDelimiter = "\x00"

// decoder fills a Config from viper, one setting at a time. Unlike viper's Unmarshal it goes on after
// an error, knows the line of each, gives list elements their defaults and lets variables reach into lists.
type decoder struct {
	settings *viper.Viper
	// variables holds the MCFED_* variables that no setting has claimed yet.
	variables map[string]bool
	// known lists the variable of every setting.
	known []string
	// homes lists the sections that have a key, to place one that is wrongly indented.
	homes map[string][]string
}

func (d *decoder) decode(c checker, key string, into reflect.Value) {
	variable := variableName(key)
	d.known = append(d.known, variable)
	if d.variables[variable] {
		delete(d.variables, variable)
		c.source.variables[c.key] = variable
	}
	raw := d.settings.Get(key)
	if into.Kind() == reflect.Pointer && isSection(into.Type().Elem()) && raw == nil && !d.hasVariableBelow(variable) {
		return
	}
	switch {
	case isSection(into.Type()):
		d.section(c, key, raw, into)
	case into.Kind() == reflect.Pointer && isSection(into.Type().Elem()):
		d.section(c, key, raw, allocate(into))
	case raw == nil:
	case into.Kind() == reflect.Slice && !isText(into.Type()):
		d.list(c, key, raw, into)
	case into.Kind() == reflect.Map:
		d.table(c, key, raw, into)
	case into.Kind() == reflect.Pointer && into.Type().Elem().Kind() == reflect.Slice:
		d.list(c, key, raw, allocate(into))
	default:
		scalar(c, raw, into)
	}
}

func (d *decoder) hasVariableBelow(variable string) bool {
	for name := range d.variables {
		if strings.HasPrefix(name, variable+"_") {
			return true
		}
	}
	return false
}

func (d *decoder) section(c checker, key string, raw any, into reflect.Value) {
	fields := fieldsOf(into.Type())
	values, ok := raw.(map[string]any)
	if !ok && raw != nil {
		c.unreadable("expected a section; indent its keys below it, such as %s", fields[0].key)
		return
	}
	d.unknownKeys(c, slices.Sorted(maps.Keys(values)), fields)
	for _, f := range fields {
		d.decode(c.at(f.key), strings.TrimPrefix(key+keyDelimiter+f.key, keyDelimiter), into.FieldByIndex(f.index))
	}
}

func (d *decoder) unknownKeys(c checker, written []string, fields []field) {
	var keys []string
	for _, f := range fields {
		keys = append(keys, f.key)
	}
	for _, key := range written {
		nearest, isSlip := spelling.Nearest(key, keys)
		switch homes := d.homes[key]; {
		case slices.Contains(keys, key):
		case isSlip:
			c.at(key).errorf("unknown key; did you mean %q?", nearest)
			if !slices.Contains(written, nearest) {
				c.source.unreadable[c.at(nearest).key] = true
			}
		case len(homes) > 0:
			c.at(key).errorf("unknown key here; it belongs %s, so check the indentation", strings.Join(homes, " or "))
		default:
			c.at(key).errorf("unknown key; use one of: %s", strings.Join(keys, ", "))
		}
	}
}

// list reads a YAML list, or values between commas as a variable must give them.
func (d *decoder) list(c checker, key string, raw any, into reflect.Value) {
	items, isList := raw.([]any)
	text, isText := raw.(string)
	ofSections := isSection(into.Type().Elem())
	if !isList && (!isText || (ofSections && text != "")) {
		c.unreadable("expected a list; start each entry with \"- \"")
		return
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	for item := range strings.SplitSeq(text, ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		switch element := into.Index(i); {
		case item == nil:
			c.item(i).unreadable("the entry is empty; fill it in or remove it")
		case ofSections:
			setDefaults(element)
			d.decode(c.item(i), key+keyDelimiter+strconv.Itoa(i), element)
		default:
			scalar(c.item(i), item, element)
		}
	}
}

// table reads a section whose keys the operator chooses.
func (d *decoder) table(c checker, key string, raw any, into reflect.Value) {
	values, ok := raw.(map[string]any)
	if !ok {
		c.unreadable("expected lines of \"name: value\", indented below it")
		return
	}
	if into.IsNil() {
		into.Set(reflect.MakeMap(into.Type()))
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		element := reflect.New(into.Type().Elem()).Elem()
		setDefaults(element)
		d.decode(c.at(name), key+keyDelimiter+name, element)
		into.SetMapIndex(reflect.ValueOf(name).Convert(into.Type().Key()), element)
	}
}

func scalar(c checker, raw any, into reflect.Value) {
	text, ok := raw.(string)
	switch {
	case !ok:
		c.unreadable("expected a single value, not a list or a section; put it in quotes if it has brackets or \": \" in it")
	case text == "" && (into.Kind() == reflect.Pointer || isText(into.Type())):
		into.SetZero()
	default:
		if into.Kind() == reflect.Pointer {
			into = allocate(into)
		}
		if err := parseScalar(text, into); err != nil {
			c.unreadable("%v", err)
		}
	}
}

func parseScalar(text string, into reflect.Value) (err error) {
	switch target := into.Addr().Interface().(type) {
	case *time.Duration:
		if *target, err = time.ParseDuration(strings.ReplaceAll(text, " ", "")); err != nil {
			return fmt.Errorf("%q is not a duration; give a unit, like 500ms, 30s, 5m or 2h", text)
		}
	case *netip.Addr:
		if *target, err = netip.ParseAddr(strings.Trim(text, "[]")); err != nil {
			return fmt.Errorf("%q is not an IP address; write one like 192.0.2.1, without a port", text)
		}
	case *netip.Prefix:
		*target, err = parseRange(text)
		return err
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	default:
		return parseBasic(text, into)
	}
	return nil
}

func parseBasic(text string, into reflect.Value) error {
	digits := strings.ReplaceAll(text, "_", "")
	switch {
	case into.Kind() == reflect.String:
		into.SetString(text)
	case into.Kind() == reflect.Bool:
		word := strings.ToLower(text)
		into.SetBool(slices.Contains([]string{"true", "yes", "on", "1"}, word))
		if !into.Bool() && !slices.Contains([]string{"false", "no", "off", "0"}, word) {
			return fmt.Errorf("%q is neither true nor false; write one of them", text)
		}
	case into.CanInt():
		n, err := strconv.ParseInt(digits, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number in range; write digits only", text)
		}
		into.SetInt(n)
	case into.CanUint():
		n, err := strconv.ParseUint(digits, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to %d; write digits only", text, uint64(math.MaxUint64)>>(64-into.Type().Bits()))
		}
		into.SetUint(n)
	default:
		f, err := strconv.ParseFloat(digits, 64)
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return fmt.Errorf("%q is not a number; write one like 2.5, with a decimal point and no unit", text)
		}
		into.SetFloat(f)
	}
	return nil
}
