// Package digest authenticates SIP requests with MD5 and SHA-256 digests (RFC 3261 22, RFC 8760),
// as server and as client. It knows nothing of users or of what they may do.
package digest

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	httpdigest "github.com/icholy/digest"

	"github.com/mcfed/mcfed/sip"
)

// The algorithms.
const (
	MD5    = "MD5"
	SHA256 = "SHA-256"
)

// Secret is what a [Server] knows of one user.
type Secret struct {
	Password string
	// HA1, if set, replaces Password. It is the hex digest of "user:realm:password", and its
	// length tells the one algorithm that it serves.
	HA1 string
	// MD5Only keeps SHA-256 out of the user's challenges. Some softphones, such as baresip 1.0,
	// give up on a response that has any challenge that they do not know.
	MD5Only bool
}

// algorithms returns what the secret can be proved with. MD5 is first, against the advice of
// RFC 8760 2.4, because older clients read only the first challenge.
func (s Secret) algorithms() []string {
	switch len(s.HA1) {
	case 0:
		return []string{MD5, SHA256}
	case 64:
		return []string{SHA256}
	}
	return []string{MD5}
}

// Options configures a [Server].
type Options struct {
	Realm string
	// Lookup returns the secret of a user name, without domain. It must be safe for concurrent use.
	Lookup func(user string) (Secret, bool)
	// NonceLifetime is how long a challenge can be answered. The default is 5 min.
	NonceLifetime time.Duration
	// FailedLogins is how many wrong answers one IP address may give for one user within Lockout.
	// Further attempts get 503 until that has passed. The defaults are 10 and 1 min. Behind a proxy
	// it is the address that the proxy saw that counts, for two such addresses at most.
	FailedLogins int
	Lockout      time.Duration
}

// The reasons why [Server.Authenticate] refuses a request.
var (
	ErrNoCredentials = errors.New("the request has no credentials for this realm")
	ErrMalformed     = errors.New("the credentials cannot be read")
	ErrStale         = errors.New("the nonce has expired or has been used")
	ErrWrongSecret   = errors.New("the user name or password is wrong")
	ErrLockedOut     = errors.New("too many failed logins")
)

// Server challenges requests and checks the answers. A challenge costs it no memory: a nonce is
// signed, and remembered only once it has been answered correctly. It is safe for concurrent use.
type Server struct {
	options Options
	key     [32]byte

	mu       sync.Mutex
	used     generations[nonceID, counts]
	failures generations[uint64, failures]
}

// NewServer returns a server with a signing key of its own. A nonce of another server, such as the
// same node before a restart, counts as stale, so an answer cannot be replayed there.
func NewServer(o Options) *Server {
	o.NonceLifetime = cmp.Or(o.NonceLifetime, 5*time.Minute)
	o.FailedLogins = cmp.Or(o.FailedLogins, 10)
	o.Lockout = cmp.Or(o.Lockout, time.Minute)
	s := &Server{options: o}
	s.used.period, s.failures.period = o.NonceLifetime, o.Lockout
	_, _ = rand.Read(s.key[:]) // It never fails.
	return s
}

// Authenticate returns the user name that req proves. Otherwise it returns one of this package's
// errors and the response to send: a challenge (401 for REGISTER, else 407), 400, 403 or 503.
// The caller must check that the user may act as the request's From, and must not pass the
// credentials on.
func (s *Server) Authenticate(req *sip.Message) (user string, refusal *sip.Message, err error) {
	credentials, err := s.find(req)
	switch {
	case errors.Is(err, ErrMalformed):
		refusal = sip.NewResponse(req, 400)
		refusal.Reason = "Bad Credentials"
		return "", refusal, err
	case err != nil:
		return "", s.challenge(req, false), err
	}
	user = s.userOf(credentials.Username)
	source := senderOf(req)
	if wait := s.lockedFor(source, user); wait > 0 {
		refusal = sip.NewResponse(req, 503)
		refusal.Headers.Add("Retry-After", strconv.Itoa(int(wait/time.Second)+1))
		return "", refusal, ErrLockedOut
	}
	if !s.proves(credentials, user, req.Method) {
		s.recordFailure(source, user)
		return "", sip.NewResponse(req, 403), ErrWrongSecret
	}
	if !s.use(credentials, source) {
		return "", s.challenge(req, true), ErrStale
	}
	return user, nil, nil
}

// find returns the answer for this realm. A phone may keep a 401's answer for later requests, so
// both headers are read, the one that this request would be challenged for first.
func (s *Server) find(req *sip.Message) (*httpdigest.Credentials, error) {
	lines := slices.Concat(req.Headers.Lines("Proxy-Authorization"), req.Headers.Lines("Authorization"))
	if req.Method == "REGISTER" {
		slices.Reverse(lines)
	}
	for _, line := range lines {
		if !httpdigest.IsDigest(line) {
			continue
		}
		c, err := httpdigest.ParseCredentials(line)
		if err != nil {
			return nil, ErrMalformed
		}
		// An IMS client's first REGISTER has credentials with no response (TS 24.229 5.1.1.2).
		if c.Realm == s.options.Realm && c.Response != "" {
			return c, nil
		}
	}
	return nil, ErrNoCredentials
}

// userOf accepts "ana" and "ana@realm".
func (s *Server) userOf(name string) string { return strings.TrimSuffix(name, "@"+s.options.Realm) }

// proves checks the response. The digest's uri need not be the Request-URI, which proxies rewrite
// (RFC 3261 22.4); it is the nonce count that keeps an answer from serving another request.
func (s *Server) proves(c *httpdigest.Credentials, user, method string) bool {
	secret, known := s.options.Lookup(user)
	challenge := &httpdigest.Challenge{Realm: c.Realm, Nonce: c.Nonce, Algorithm: strings.ToUpper(cmp.Or(c.Algorithm, MD5))}
	if c.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	want, err := httpdigest.Digest(challenge, httpdigest.Options{
		Method: method, URI: c.URI, Count: c.Nc, Cnonce: c.Cnonce,
		Username: c.Username, Password: secret.Password, A1: secret.HA1,
	})
	return err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(strings.ToLower(c.Response))) == 1 &&
		known && (secret.Password != "" || secret.HA1 != "") && slices.Contains(secret.algorithms(), challenge.Algorithm)
}

// challenge offers the algorithms that the user in From can answer with.
func (s *Server) challenge(req *sip.Message, stale bool) *sip.Message {
	status, header := 407, "Proxy-Authenticate"
	if req.Method == "REGISTER" {
		status, header = 401, "WWW-Authenticate"
	}
	from, _ := req.Address("From")
	secret, _ := s.options.Lookup(from.URI.User)
	algorithms := secret.algorithms()
	if secret.MD5Only {
		algorithms = algorithms[:1]
	}
	res := sip.NewResponse(req, status)
	c := httpdigest.Challenge{Realm: s.options.Realm, Nonce: s.newNonce(senderOf(req)), Stale: stale, QOP: []string{"auth"}}
	for _, c.Algorithm = range algorithms {
		res.Headers.Add(header, c.String())
	}
	return res
}

// use accepts each count of a live nonce once.
func (s *Server) use(c *httpdigest.Credentials, source sender) bool {
	id, ok := s.readNonce(c.Nonce, source)
	if !ok {
		return false
	}
	// Without qop the digest does not cover the count, so the nonce serves once.
	count := 1
	if c.QOP != "" {
		count = max(c.Nc, 1)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	seen := s.used.get(id)
	if !seen.add(count) {
		return false
	}
	s.used.set(id, seen)
	return true
}
