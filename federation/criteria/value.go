package criteria

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	numberAdvice = "put spaces between numbers, and write decimals with a point"
	longestName  = 256
	// greatestDistance, in metres, is to the other side of the Earth.
	greatestDistance = math.Pi * earthRadius
)

// parseName reads what follows the colon of role, org, alias, system or area. It refuses
// the slips that would otherwise be taken for a name that nobody has.
func parseName(kind Kind, value string) (*node, error) {
	value = tidy(value)
	if kind == KindAlias && len(value) > 4 && strings.EqualFold(value[:4], "sip:") {
		value = value[4:]
	}
	name := tidy(unquote(value))
	if kind == KindSystem {
		name = strings.TrimSuffix(name, ".")
	}
	switch {
	case name == "":
		return nil, errors.New("the name is missing; write it after the colon")
	case utf8.RuneCountInString(name) > longestName:
		return nil, fmt.Errorf("the name has more than %d characters; use a shorter one", longestName)
	case kind == KindSystem && (strings.Trim(fold(name), "abcdefghijklmnopqrstuvwxyz0123456789.-") != "" || strings.HasSuffix(name, ".")):
		return nil, errors.New("this is not a domain; write it like system:south.example")
	case kind == KindAlias && strings.ContainsAny(name, `[]:,|" `):
		return nil, errors.New("this is not an alias; write one name, in which * stands for any characters and ? for one")
	case isQuoted(value) && kind != KindAlias:
	case strings.ContainsAny(value, `"“”„`):
		return nil, errors.New(`a quote is out of place; put the whole name in straight ones, as in org:"Fire, Rescue"`)
	case value[0] == '!':
		return nil, fmt.Errorf("! goes first; write !%s:NAME", kind)
	case strings.Contains(value, ":"):
		return nil, errors.New("there is a second colon; put a comma or | between terms, or the name in quotes")
	case kind != KindAlias && strings.ContainsAny(value, "*?"):
		return nil, errors.New("only alias: takes * and ?; list the names with |, or put the name in quotes")
	}
	text := name
	if kind != KindAlias {
		text = Quote(name)
	}
	return &node{kind: kind, text: string(kind) + ":" + text, name: fold(name)}, nil
}

// parseShape reads what follows the colon of circle, polygon or corridor.
func parseShape(kind Kind, value string) (*node, error) {
	words, distance := numberWords(value), ""
	switch {
	case kind == KindCircle && len(words) != 3:
		return nil, errors.New("write circle:LAT LON RADIUS, such as circle:46.52 8.61 2km; " + numberAdvice)
	case kind == KindCircle:
		words, distance = words[:2], words[2]
	case kind == KindCorridor && (len(words) < 5 || len(words)%2 == 0):
		return nil, errors.New("write corridor:DISTANCE LAT LON LAT LON, with 2 points or more; " + numberAdvice)
	case kind == KindCorridor:
		words, distance = words[1:], words[0]
	case len(words) < 6 || len(words)%2 != 0:
		return nil, errors.New("write polygon:LAT LON LAT LON LAT LON, with 3 points or more; " + numberAdvice)
	}
	points, err := parsePoints(words)
	if err != nil {
		return nil, err
	}
	radius := 0.0
	if kind != KindPolygon {
		if radius, err = parseDistance(distance); err != nil {
			return nil, err
		}
	}
	s, err := newShape(kind, points, radius)
	if err != nil {
		return nil, err
	}
	return s.term(), nil
}

// numberWords splits a value at spaces, but keeps a unit with its number.
func numberWords(value string) []string {
	var words []string
	for word := range strings.FieldsSeq(strings.ToLower(value)) {
		if last := len(words) - 1; (word == "m" || word == "km") && last >= 0 && !strings.HasSuffix(words[last], "m") {
			words[last] += word
		} else {
			words = append(words, word)
		}
	}
	return words
}

func parsePoints(words []string) ([]Point, error) {
	numbers := make([]float64, len(words))
	for i, word := range words {
		var ok bool
		if numbers[i], ok = parseDecimal(word); !ok {
			return nil, fmt.Errorf("%q is not decimal degrees; write them like 46.52, with a minus for south and west", shorten(word))
		}
	}
	points := make([]Point, len(words)/2)
	for i := range points {
		points[i] = Point{numbers[2*i], numbers[2*i+1]}
	}
	return points, nil
}

// parseDistance returns metres, to the millimetre.
func parseDistance(word string) (float64, error) {
	number, scale := strings.TrimSuffix(word, "m"), 1.0
	if kilometres, ok := strings.CutSuffix(word, "km"); ok {
		number, scale = kilometres, 1000
	}
	distance, ok := parseDecimal(number)
	switch distance = math.Round(distance*scale*1000) / 1000; {
	case !ok:
		return 0, fmt.Errorf("%q is not a distance; write it like 500, 500m or 2km", shorten(word))
	case distance <= 0:
		return 0, errors.New("the distance must be more than 0")
	case distance > greatestDistance:
		return 0, errors.New("the distance goes more than half way round the Earth; use at most 20000km")
	}
	return distance, nil
}

// parseDecimal is ParseFloat without its infinities, hexadecimal and underscores.
func parseDecimal(word string) (float64, bool) {
	f, err := strconv.ParseFloat(word, 64)
	return f, err == nil && strings.Trim(word, "+-.0123456789e") == "" && math.Abs(f) < 1e15
}
