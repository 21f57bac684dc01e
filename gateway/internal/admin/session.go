package admin

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/sip/digest"
)

// signedOutKind is the kind of the store's records of sessions that were signed out. The key is the
// session's ID, and the value is when it would have expired.
const signedOutKind = "signedout"

// session is what a dispatcher's cookie says.
type session struct {
	api.Session
	ID string `json:"id"`
}

// sessions makes and checks cookies. A cookie is signed with the store's secret and the user's
// credential, so it holds on every node, needs no store to be checked, and ends with the password.
type sessions struct {
	store *store.Store
	// cookie is the cookie's name. It has the domain in it, since systems on the ports of one host share their cookies.
	cookie    string
	passwords *digest.Server

	mu        sync.Mutex
	signedOut map[string]store.Record
}

func newSessions(ctx context.Context, st *store.Store, cfg *config.Config) (*sessions, error) {
	ss := &sessions{
		store: st, cookie: "mcfed-" + url.QueryEscape(cfg.Domain), signedOut: map[string]store.Record{},
		passwords: digest.NewServer(digest.Options{Realm: cfg.Domain, FailedLogins: cfg.Limits.FailedLogins, Lockout: cfg.Limits.LoginLockout}),
	}
	if err := st.Watch(ctx, signedOutKind, ss.noteSignOut); err != nil {
		return nil, fmt.Errorf("the sessions that were signed out cannot be read: %w", err)
	}
	return ss, nil
}

func (ss *sessions) noteSignOut(r store.Record) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if r.Value == nil {
		delete(ss.signedOut, r.Key)
	} else {
		ss.signedOut[r.Key] = r
	}
}

func mayDispatch(u *config.User) bool {
	return federation.Permissions(u.Permissions...).Has(federation.MayDispatch)
}

// begin returns a new session, and the value of its cookie.
func (ss *sessions) begin(u *config.User, lifetime time.Duration) (session, string, error) {
	s := session{api.Session{User: u.ID, Expires: time.Now().Add(lifetime).UTC()}, rand.Text()}
	content, err := json.Marshal(s)
	text := base64.RawURLEncoding.EncodeToString(content)
	return s, text + "." + ss.signature(text, u), err
}

func (ss *sessions) signature(text string, u *config.User) string {
	mac := hmac.New(sha256.New, ss.store.Secret())
	fmt.Fprintf(mac, "console session %q %q %q", text, u.Password, u.HA1)
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// read returns the session of a request, if that still holds.
func (ss *sessions) read(r *http.Request, cfg *settings) (s session, ok bool) {
	cookie, err := r.Cookie(ss.cookie)
	if err != nil {
		return s, false
	}
	text, signature, _ := strings.Cut(cookie.Value, ".")
	content, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || json.Unmarshal(content, &s) != nil {
		return s, false
	}
	i, known := cfg.search(s.User)
	if !known {
		return s, false
	}
	ss.mu.Lock()
	_, signedOut := ss.signedOut[s.ID]
	ss.mu.Unlock()
	u := cfg.order()[i]
	return s, hmac.Equal([]byte(signature), []byte(ss.signature(text, u))) && mayDispatch(u) && !signedOut && time.Now().Before(s.Expires)
}

// end ends a session on this node and, unless there is an error, on all.
func (ss *sessions) end(ctx context.Context, s session) error {
	expires := []byte(s.Expires.Format(time.RFC3339Nano))
	ss.noteSignOut(store.Record{Key: s.ID, Value: expires})
	if _, err := ss.store.Put(ctx, signedOutKind, s.ID, expires, 0); err != nil && !errors.Is(err, store.ErrConflict) {
		return err
	}
	ss.forgetExpired(ctx)
	return nil
}

// forgetExpired deletes the records of sessions that have expired since they were signed out.
func (ss *sessions) forgetExpired(ctx context.Context) {
	ss.mu.Lock()
	records := maps.Clone(ss.signedOut)
	ss.mu.Unlock()
	for id, r := range records {
		// The hour allows for nodes whose clocks are behind.
		if expires, _ := time.Parse(time.RFC3339Nano, string(r.Value)); time.Since(expires) > time.Hour {
			_ = ss.store.Delete(ctx, signedOutKind, id, r.Revision) // another node was first, or the next sign-out tries again
		}
	}
}

// setCookie gives the browser a cookie, or takes it away if value is empty.
func (ss *sessions) setCookie(w http.ResponseWriter, r *http.Request, value string) {
	// Without a path, a cookie is for the folder of the request's own: the API, wherever a proxy has put it.
	cookie := &http.Cookie{
		Name: ss.cookie, Value: value, HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://"),
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(w, cookie)
}
