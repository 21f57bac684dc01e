package screen

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// hidden stands where an inside address, host name or Call-ID was.
const hidden = "hidden"

// shortestCallID is the length below which a Call-ID cannot be told from ordinary text.
const shortestCallID = 6

// veil takes the inside topology out of one message that leaves (TS 24.379 6.8).
// Via, Route, Record-Route, Contact and Call-ID never need it: they end at the border.
type veil struct {
	settings *Settings
	partner  *Partner
	source   *sip.Message
	hosts    []string // found on first use
}

// hide replaces the addresses, host names and Call-ID in text.
func (v *veil) hide(text string, form headerForm) string {
	if text == "" {
		return ""
	}
	if id := v.source.CallID(); len(id) >= shortestCallID && len(id) <= len(text) {
		text = strings.ReplaceAll(text, id, hidden)
	}
	if form != freeText && !mayHoldHost(text) {
		return text
	}
	var out []byte
	copied := 0
	for start := 0; start < len(text); start++ {
		end := start
		for end < len(text) && isHostByte(text[end]) {
			end++
		}
		if word := text[start:end]; len(word) > 2 {
			if veiled := v.hideWord(word, formAt(text, start, form)); veiled != word {
				out, copied = append(append(out, text[copied:start]...), veiled...), end
			}
		}
		start = end
	}
	if copied == 0 {
		return text
	}
	return string(out) + text[copied:]
}

// mayHoldHost reports whether tokens have an address, or a place where formAt expects a name. Most have neither.
func mayHoldHost(text string) bool {
	return holdsIPv4(text) || strings.Contains(text, "::") || strings.Count(text, ":") >= 6 ||
		strings.ContainsAny(text, "<@") || strings.Contains(text, "//") || strings.Contains(text, "sip:") || strings.Contains(text, "sips:")
}

// formAt treats as free text the word of a token that is where a host can be: in a URI, or in the
// angle brackets of a string value (RFC 3840 9).
func formAt(text string, start int, form headerForm) headerForm {
	if form == freeText {
		return form
	}
	const longestURI = 256
	before, word := text[max(start-longestURI, 0):start], text[start:]
	inBrackets := strings.IndexByte(before, '<') >= 0 && strings.LastIndexByte(before, '<') > strings.LastIndexByte(before, '>')
	if inBrackets || strings.HasSuffix(before, "@") ||
		strings.HasSuffix(before, "//") || strings.HasPrefix(word, "sip:") || strings.HasPrefix(word, "sips:") {
		return freeText
	}
	return form
}

func isHostByte(c byte) bool {
	return c|0x20 >= 'a' && c|0x20 <= 'z' || c >= '0' && c <= '9' || c == '.' || c == '-' || c == ':' || c == '_'
}

// hideWord hides a run of the characters that hosts and ports are made of.
func (v *veil) hideWord(word string, form headerForm) string {
	if form != freeText && !strings.ContainsAny(word, ".:") {
		return word
	}
	if strings.IndexByte(word, ':') < 0 {
		return v.hideHost(word, form)
	}
	var out []byte
	copied := 0
	for at := 0; at < len(word); {
		piece, _, _ := strings.Cut(word[at:], ":")
		veiled := hidden
		if holdsIPv6(word[at:]) {
			piece = word[at:]
		} else {
			veiled = v.hideHost(piece, form)
		}
		if veiled != piece {
			out, copied = append(append(out, word[copied:at]...), veiled...), at+len(piece)
		}
		at += len(piece) + 1
	}
	if copied == 0 {
		return word
	}
	return string(out) + word[copied:]
}

// hideHost hides a word without a colon, if it is an address or an inside name.
func (v *veil) hideHost(word string, form headerForm) string {
	if name := strings.Trim(word, ".-_"); holdsIPv4(name) || form == freeText && v.isInsideName(strings.ToLower(name)) {
		return strings.Replace(word, name, hidden, 1)
	}
	return word
}

// holdsIPv4 reports whether word has four numbers joined by dots.
func holdsIPv4(word string) bool {
	dots, afterDigit := 0, false
	for i := range len(word) {
		digit := word[i] >= '0' && word[i] <= '9'
		switch {
		case digit && dots == 3:
			return true
		case word[i] == '.' && afterDigit:
			dots++
		case !digit:
			dots = 0
		}
		afterDigit = digit
	}
	return false
}

// holdsIPv6 reports whether word is an IPv6 address, perhaps with a port or punctuation after it.
func holdsIPv6(word string) bool {
	if len(word) > 64 || !strings.Contains(word, "::") && strings.Count(word, ":") < 6 {
		return false
	}
	word = strings.TrimRight(word, ".-_")
	for _, candidate := range [...]string{word, word[:strings.LastIndexByte(word, ':')]} {
		if _, err := netip.ParseAddr(candidate); err == nil {
			return true
		}
	}
	return false
}

// isInsideName reports whether name may be a host, other than the domain of an MC system.
func (v *veil) isInsideName(name string) bool {
	dot := strings.LastIndexByte(name, '.')
	if last := name[dot+1:]; dot > 0 && len(last) > 1 && last[0] >= 'a' && last[0] <= 'z' {
		return !v.settings.isSystem(name)
	}
	return slices.Contains(v.insideHosts(), name)
}

// configuredInsideHosts returns the hosts that the settings show to be inside.
func (s *Settings) configuredInsideHosts() []string {
	hosts := s.withInsideHost(nil, s.Local.ServerName)
	for _, a := range s.Local.ServerAddresses() {
		hosts = s.withInsideHost(hosts, a.Host)
	}
	for _, psi := range s.psi.inside {
		hosts = s.withInsideHost(hosts, hostOf(psi))
	}
	return hosts
}

func (s *Settings) withInsideHost(hosts []string, host string) []string {
	if host = strings.ToLower(host); host == "" || s.isSystem(host) || slices.Contains(hosts, host) {
		return hosts
	}
	return append(hosts, host)
}

// insideHosts returns the hosts that the settings or the message itself show to be inside. It is
// how a name without a dot is recognised.
func (v *veil) insideHosts() []string {
	if v.hosts != nil {
		return v.hosts
	}
	v.hosts = append(make([]string, 0, 4), v.settings.insideHosts...)
	add := func(host string) { v.hosts = v.settings.withInsideHost(v.hosts, host) }
	for _, name := range [...]string{"Contact", "Record-Route", "P-Asserted-Identity", "From"} {
		for _, value := range v.source.Headers.All(name) {
			if a, err := sip.ParseAddress(value); err == nil {
				add(a.URI.Host)
			}
		}
	}
	for _, w := range mc.Warnings(v.source) {
		host, _, _ := strings.Cut(w.Host, ":")
		add(host)
	}
	return v.hosts
}

// warning makes the system's domain the agent of a Warning (RFC 3261 20.43).
func (v *veil) warning(value string) string {
	code, rest, _ := strings.Cut(value, " ")
	_, text, _ := strings.Cut(strings.TrimSpace(rest), " ")
	return v.hide(code, freeText) + " " + v.settings.Domain + " " + v.hide(text, freeText)
}

// hideContent hides what bodies say of the inside. SDP is left to the anchor.
func (v *veil) hideContent(c *Content, info *mc.Info) error {
	if len(c.parts) == 0 {
		return nil
	}
	t := strings.TrimPrefix(c.source.Headers.Get("Content-Type"), "multipart/mixed;boundary=")
	if len(c.parts) > 1 && v.hide(t, freeText) != t {
		c.edited = true // joining the parts anew chooses another boundary
	}
	for i, part := range c.parts {
		if id := part.Headers.Get("Content-ID"); v.hide(id, freeText) != id {
			c.parts[i].Headers, c.edited = slices.Clone(part.Headers), true
			c.parts[i].Headers.Set("Content-ID", v.hide(id, freeText))
		}
	}
	if info != nil && info.ControllerPSI != "" {
		if err := c.editInfo(xmlEdit{value: v.controllerPSI}); err != nil {
			return err
		}
	}
	if err := c.replace(func(p mc.Part) bool { return p.Type == "message/sipfrag" }, v.fragment); err != nil {
		return err
	}
	if !slices.ContainsFunc(c.parts, isConference) {
		return nil
	}
	return c.replace(isConference, xmlEdit{value: v.conferenceValue, drop: func(element string) bool {
		return element == "call-info" || element == "host-info" || element == ""
	}}.apply)
}

// fragment keeps the first line of a message/sipfrag (RFC 3420); the rest is headers.
func (v *veil) fragment(data []byte) ([]byte, error) {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	return []byte(v.hide(string(bytes.TrimSpace(line)), freeText) + "\r\n"), nil
}

func (v *veil) controllerPSI(n xmlNode, text string) string {
	if !n.within("controller-psi") {
		return text
	}
	return v.uri(text)
}

// conferenceValue hides one value of a conference document (RFC 4575).
func (v *veil) conferenceValue(n xmlNode, text string) string {
	u, isURI := identity(text)
	switch {
	case isURI && (n.element == "user" || n.element == "functional-alias") && !v.isInsideHost(u.Host):
		return text // an MC ID, which may be of any system
	case isURI:
		return v.uri(text)
	case n.attribute == "" || n.attribute == "entity":
		return v.hide(text, freeText)
	}
	return v.hide(text, tokens)
}

func (v *veil) isInsideHost(host string) bool {
	_, isIP := HostIP(host)
	return !v.settings.isSystem(host) &&
		(isIP || v.settings.systemAbove(host) == v.settings.Domain || slices.Contains(v.insideHosts(), host))
}

// uri returns a URI that names no inside host and leads back to the same place.
func (v *veil) uri(text string) string {
	u, ok := identity(text)
	if !ok {
		return v.hide(text, freeText)
	}
	if f, ok := v.settings.psi.find(u.AOR(), 0); ok {
		return v.settings.psi.outside[f]
	}
	if v.settings.isSystem(u.Host) {
		return u.AOR()
	}
	return "sip:" + v.settings.sealer.sealLocal(v.partner.Domain, text) + "@" + v.settings.Domain
}
