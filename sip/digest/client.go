package digest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	httpdigest "github.com/icholy/digest"

	"github.com/mcfed/mcfed/sip"
)

// Client answers the challenges of one server. It is safe for concurrent use.
type Client struct {
	User, Password string
	// Algorithm, if set, is the only one that is answered. Otherwise SHA-256 is preferred to MD5.
	Algorithm string

	mu        sync.Mutex
	challenge *httpdigest.Challenge
	header    string
	count     int
}

// Retry returns req again, with the next CSeq and an answer to the challenge in res, a 401 or 407.
// Inside a dialog, give it the dialog's next CSeq instead. It fails with [ErrWrongSecret] if req
// had an answer that was not merely stale.
func (c *Client) Retry(req, res *sip.Message) (*sip.Message, error) {
	asked, header := "WWW-Authenticate", "Authorization"
	if res.Status == 407 {
		asked, header = "Proxy-Authenticate", "Proxy-Authorization"
	}
	challenge := c.choose(res.Headers.Lines(asked))
	if challenge == nil {
		return nil, fmt.Errorf("the %d has no digest challenge for %s", res.Status, cmp.Or(c.Algorithm, "MD5 or SHA-256"))
	}
	if req.Headers.Has(header) && !challenge.Stale {
		return nil, ErrWrongSecret
	}
	again := req.Clone()
	n, _ := req.CSeq()
	again.SetCSeq(n + 1)
	again.Headers.Del("Authorization")
	again.Headers.Del("Proxy-Authorization")
	c.mu.Lock()
	defer c.mu.Unlock()
	c.challenge, c.header, c.count = challenge, header, 0
	return again, c.answer(again)
}

// Authorize adds an answer to the last challenge, if there has been one, which saves a round trip.
func (c *Client) Authorize(req *sip.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.challenge != nil {
		_ = c.answer(req) // Retry has already answered this challenge without error.
	}
}

func (c *Client) choose(lines []string) *httpdigest.Challenge {
	var best *httpdigest.Challenge
	for _, line := range lines {
		challenge, err := httpdigest.ParseChallenge(line)
		if err != nil {
			continue
		}
		for i, qop := range challenge.QOP {
			challenge.QOP[i] = strings.TrimSpace(qop)
		}
		algorithm := strings.ToUpper(cmp.Or(challenge.Algorithm, MD5))
		usable := httpdigest.CanDigest(challenge) && (c.Algorithm == "" || c.Algorithm == algorithm)
		if usable && (best == nil || algorithm == SHA256) {
			best = challenge
		}
	}
	return best
}

func (c *Client) answer(req *sip.Message) error {
	c.count++
	credentials, err := httpdigest.Digest(c.challenge, httpdigest.Options{
		Method: req.Method, URI: req.URI, Count: c.count, Username: c.User, Password: c.Password,
		GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(req.Body)), nil },
	})
	if err != nil {
		return errors.Join(ErrMalformed, err)
	}
	req.Headers.Set(c.header, credentials.String())
	return nil
}
