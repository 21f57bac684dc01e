package digest

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/netip"
	"time"
)

// CheckPassword checks a password that came whole, as from a sign-in form, under the lock-out of
// [Server.Authenticate]. Pass a zero secret for an unknown user. The error is [ErrWrongSecret], or
// [ErrLockedOut] with the time for which that lasts.
func (s *Server) CheckPassword(from netip.Addr, user, password string, secret Secret) (wait time.Duration, err error) {
	source := sender{hop: from}
	if wait := s.lockedFor(source, user); wait > 0 {
		return wait, ErrLockedOut
	}
	ha1 := func(password string) string {
		a1 := []byte(user + ":" + s.options.Realm + ":" + password)
		if secret.algorithms()[0] == SHA256 {
			return fmt.Sprintf("%x", sha256.Sum256(a1))
		}
		return fmt.Sprintf("%x", md5.Sum(a1))
	}
	want := secret.HA1
	if want == "" {
		want = ha1(secret.Password)
	}
	if subtle.ConstantTimeCompare([]byte(ha1(password)), []byte(want)) != 1 || secret.Password+secret.HA1 == "" {
		s.recordFailure(source, user)
		return 0, ErrWrongSecret
	}
	return 0, nil
}
