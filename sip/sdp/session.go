// Package sdp reads and writes session descriptions (RFC 8866) as radios and softphones send them:
// it accepts any line end, any order of lines and any transport, and keeps the lines it does not
// know. It must not know what a good offer is, nor open a socket.
package sdp

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ContentType is the media type of a session description.
const ContentType = "application/sdp"

// Limits on what Parse accepts.
const (
	MaxSize  = 32 << 10
	MaxMedia = 16
)

// Session is a session description.
type Session struct {
	Origin Origin
	// Host is the address in the session's c= line, or "" if it has none.
	Host string
	// Lines are the session's lines other than v=, o= and c=.
	Lines
	Media []*Media
}

// Origin is the o= line. The user name is always written as "-".
type Origin struct {
	ID      string
	Version uint64
	Host    string
}

// New returns a description, with no media yet, of a session at host.
func New(id, version uint64, host string) *Session {
	return &Session{Origin: Origin{strconv.FormatUint(id, 10), version, host}, Host: host}
}

// Parse reads a description. Its errors name the line and never quote it.
func Parse(data []byte) (*Session, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("SDP of %d bytes is over the limit of %d", len(data), MaxSize)
	}
	s, number, read := &Session{}, 0, false
	for text := range strings.Lines(strings.ReplaceAll(string(data), "\r\n", "\n")) {
		number++
		if text = strings.TrimSpace(text); text == "" {
			continue
		}
		if err := s.add(text); err != nil {
			return nil, fmt.Errorf("SDP line %d: %w", number, err)
		}
		read = true
	}
	if !read {
		return nil, errors.New("SDP is empty")
	}
	return s, nil
}

func (s *Session) add(text string) (err error) {
	if len(text) < 2 || text[1] != '=' || text[0] < 'a' || text[0] > 'z' {
		return errors.New(`expected a letter, "=" and a value`)
	}
	if strings.ContainsAny(text, "\r\x00") {
		return errors.New("holds a control character")
	}
	kind, value := text[0], strings.TrimSpace(text[2:])
	host, lines := &s.Host, &s.Lines
	if n := len(s.Media); n > 0 && strings.IndexByte("ibka", kind) >= 0 {
		lines = &s.Media[n-1].Lines
	} else if n > 0 {
		host = &s.Media[n-1].Host
	}
	switch kind {
	case 'v':
		if value != "0" {
			return errors.New("the version must be 0")
		}
	case 'o':
		s.Origin = parseOrigin(value)
	case 'c':
		*host, err = parseConnection(value)
	case 'm':
		if len(s.Media) == MaxMedia {
			return fmt.Errorf("more than %d media descriptions", MaxMedia)
		}
		var m *Media
		if m, err = parseMedia(value); err == nil {
			s.Media = append(s.Media, m)
		}
	default:
		*lines = append(*lines, Line{kind, value})
	}
	return err
}

// parseOrigin counts fields from the end, since some user names hold spaces.
func parseOrigin(value string) Origin {
	f := strings.Fields(value)
	if len(f) < 5 {
		return Origin{}
	}
	f = f[len(f)-5:]
	version, _ := strconv.ParseUint(f[1], 10, 64)
	return Origin{ID: f[0], Version: version, Host: bare(f[4])}
}

func parseConnection(value string) (string, error) {
	if f := strings.Fields(value); len(f) == 3 && strings.EqualFold(f[0], "IN") {
		if host := bare(f[2]); host != "" {
			return host, nil
		}
	}
	return "", errors.New(`expected "c=IN IP4 address" or "c=IN IP6 address"`)
}

// bare drops a multicast suffix, and the brackets that some senders put round an IPv6 address.
func bare(host string) string {
	host, _, _ = strings.Cut(host, "/")
	return strings.Trim(host, "[]")
}

func connection(host string) string {
	if strings.Contains(host, ":") {
		return "IN IP6 " + bare(host)
	}
	return "IN IP4 " + host
}

// Bytes writes the description with its lines in the order of RFC 8866 5, and supplies the
// mandatory ones that it lacks.
func (s *Session) Bytes() []byte {
	var room [1024]byte
	b := append(append(append(room[:0], "v=0\r\no=- "...), cmp.Or(s.Origin.ID, "0")...), ' ')
	b = append(strconv.AppendUint(b, s.Origin.Version, 10), ' ')
	b = append(append(b, connection(cmp.Or(s.Origin.Host, "0.0.0.0"))...), "\r\n"...)
	b = s.appendTo(b, s.Host, Line{'s', "-"}, Line{'t', "0 0"})
	for _, m := range s.Media {
		b = append(b, "m="+m.Kind+" "+strconv.Itoa(m.Port)+" "+m.Proto+" "+strings.Join(m.Formats, " ")+"\r\n"...)
		b = m.appendTo(b, m.Host)
	}
	return bytes.Clone(b)
}

// Clone returns a copy that shares nothing with s.
func (s *Session) Clone() *Session {
	c := *s
	c.Lines, c.Media = slices.Clone(s.Lines), make([]*Media, len(s.Media))
	for i, m := range s.Media {
		c.Media[i] = &Media{m.Kind, m.Port, m.Proto, slices.Clone(m.Formats), m.Host, slices.Clone(m.Lines)}
	}
	return &c
}
