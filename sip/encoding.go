package sip

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	// acceptedEncodings is the Accept-Encoding of a 415 (RFC 3261 8.2.3).
	acceptedEncodings = "deflate, gzip, identity"
	// maxCodings bounds how many times over a body may be compressed.
	maxCodings = 2
	// maxInflatedDatagram bounds the work for one datagram, which anyone can send and which holds up all that follow it.
	maxInflatedDatagram = 512 << 10
)

var (
	errUnknownCoding = errors.New("the Content-Encoding is unknown")
	errInflatedSize  = errors.New("the inflated body is too large")
)

// inflate replaces a compressed body with its content, and takes Content-Encoding off. It refuses a
// request whose body is damaged or inflates past the limit. Any other body that it cannot inflate
// stays as it is, with its header, for the handler to judge: a response, an ACK, a BYE or a CANCEL
// must take effect whatever its body.
func (a *arrival) inflate(limit int) {
	if !a.Headers.Has("Content-Encoding") {
		return
	}
	if a.Source.Transport == UDP {
		limit = min(limit, maxInflatedDatagram)
	}
	head := a.size() - len(a.Body)
	body, err := decode(a.Body, a.Headers.All("Content-Encoding"), limit-head)
	switch {
	case err == nil:
		a.Body = body
		a.Headers.Del("Content-Encoding")
	case errors.Is(err, errUnknownCoding) || a.response || a.Method == "ACK" || a.Method == "BYE" || a.Method == "CANCEL":
	case errors.Is(err, errInflatedSize):
		a.refuse(413, "Inflated Body Too Large")
	default:
		a.refuse(400, "Body Does Not Match Content-Encoding")
	}
}

// decode undoes the codings, which are listed in the order in which they were applied (RFC 3261 20.12).
func decode(body []byte, codings []string, limit int) ([]byte, error) {
	codings = slices.DeleteFunc(codings, func(coding string) bool { return len(body) == 0 || strings.EqualFold(coding, "identity") })
	if len(codings) > maxCodings {
		return nil, errUnknownCoding
	}
	for _, coding := range slices.Backward(codings) {
		r, err := decoder(coding, body)
		if err != nil {
			return nil, err
		}
		if body, err = io.ReadAll(io.LimitReader(r, int64(limit)+1)); err != nil {
			return nil, err
		}
		if len(body) > limit {
			return nil, errInflatedSize
		}
	}
	return body, nil
}

func decoder(coding string, body []byte) (io.Reader, error) {
	switch strings.ToLower(coding) {
	case "gzip", "x-gzip":
		return gzip.NewReader(bytes.NewReader(body))
	case "deflate":
		if r, err := zlib.NewReader(bytes.NewReader(body)); err == nil {
			return r, nil
		}
		// Some senders leave out the zlib wrapper (RFC 9110 8.4.1.2).
		return flate.NewReader(bytes.NewReader(body)), nil
	}
	return nil, errUnknownCoding
}
