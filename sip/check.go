package sip

import (
	"slices"
	"strconv"
)

// singleFields may appear once; the first four must (RFC 3261 8.1.1, 7.3.1).
var singleFields = [...]string{"From", "To", "Call-ID", "CSeq", "Max-Forwards", "Content-Type"}

// check refuses a message whose routing and dialog fields cannot be relied on (RFC 3261 8.2, 16.3).
func (a *arrival) check() {
	a.checkVia()
	var counts [len(singleFields)]int
	for _, f := range a.Headers {
		if i := slices.Index(singleFields[:], f.Name); i >= 0 {
			counts[i]++
		}
		if !a.fieldIsValid(f) {
			a.refuse(400, "Bad "+f.Name)
		}
	}
	for i, n := range counts {
		if n > 1 {
			a.refuse(400, "Repeated "+singleFields[i])
		} else if n == 0 && i < 4 {
			a.refuse(400, "Missing "+singleFields[i])
		}
	}
	if !a.response {
		a.checkRequestURI()
	}
}

func (a *arrival) checkVia() {
	if len(a.vias) == 0 {
		a.refuse(400, "Missing Via")
		return
	}
	first, rest := cutOutside(a.vias[0], ',')
	var ok bool
	if a.top, ok = parseVia(first); !ok {
		a.refuse(400, "Bad Via")
	}
	if !a.response {
		a.Upstream = upstream(rest, a.vias[1:])
	}
}

func (a *arrival) fieldIsValid(f Header) bool {
	switch f.Name {
	case "From", "To":
		_, err := parseAddress(f.Value)
		return err == nil
	case "Contact", "Route", "Record-Route":
		// A response cannot be refused, and losing it would cost more than a poor Contact does.
		return a.response || f.Value == "*" || addressesAreValid(f.Value)
	case "Call-ID":
		return f.Value != ""
	case "CSeq":
		n, method := a.CSeq()
		return method != "" && n < 1<<31 && (a.response || method == a.Method)
	case "Max-Forwards":
		_, err := strconv.ParseUint(f.Value, 10, 8)
		return err == nil
	}
	return true
}

func addressesAreValid(list string) bool {
	for list != "" {
		var value string
		value, list = cutOutside(list, ',')
		if _, err := parseAddress(value); err != nil {
			return false
		}
	}
	return true
}

func (a *arrival) checkRequestURI() {
	switch u, err := parseURI(a.URI); {
	case err != nil || u.Headers != "":
		a.refuse(400, "Bad Request-URI")
	case !u.IsSIP() && u.Scheme != "tel" && u.Scheme != "urn":
		a.refuse(416, StatusText(416))
	}
}
