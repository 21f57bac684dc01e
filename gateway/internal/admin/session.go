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
// session's ID, and the value is when it would have expired. A key made of a user's ID, a space and
// a time stands for all of that user's sessions that began before the time.
const signedOutKind = "signedout"

// session is what a dispatcher's cookie says.
type session struct {
	api.Session
	ID    string    `json:"id"`
	Began time.Time `json:"began"`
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
	s := session{api.Session{User: u.ID, Expires: time.Now().Add(lifetime).UTC()}, rand.Text(), time.Now().UTC()}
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
	u := cfg.user(s.User)
	if u == nil {
		return s, false
	}
	return s, hmac.Equal([]byte(signature), []byte(ss.signature(text, u))) && mayDispatch(u) && !ss.isSignedOut(s) && time.Now().Before(s.Expires)
}

func (ss *sessions) isSignedOut(s session) bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for key := range ss.signedOut {
		if text, ofUser := strings.CutPrefix(key, s.User+" "); ofUser {
			if before, _ := time.Parse(time.RFC3339Nano, text); s.Began.Before(before) {
				return true
			}
		}
	}
	_, signedOut := ss.signedOut[s.ID]
	return signedOut
}

// end ends the sessions that the keys name, on this node and, unless there is an error, on all.
func (ss *sessions) end(ctx context.Context, expires time.Time, keys ...string) error {
	value := []byte(expires.Format(time.RFC3339Nano))
	for _, key := range keys {
		ss.noteSignOut(store.Record{Key: key, Value: value})
	}
	for _, key := range keys {
		if _, err := ss.store.Put(ctx, signedOutKind, key, value, 0); err != nil && !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
	ss.forgetExpired(ctx)
	return nil
}

// endWithdrawn ends the sessions of each dispatcher whose permission or password a reload has taken
// away. Otherwise their cookies would hold again once that is undone.
func (ss *sessions) endWithdrawn(ctx context.Context, old, cfg *settings) error {
	var keys []string
	now := time.Now().UTC()
	for i := range old.Users {
		was := &old.Users[i]
		if !mayDispatch(was) {
			continue
		}
		if u := cfg.user(was.ID); u != nil && mayDispatch(u) && u.Password == was.Password && u.HA1 == was.HA1 {
			continue
		}
		keys = append(keys, was.ID+" "+now.Format(time.RFC3339Nano))
	}
	if keys == nil {
		return nil
	}
	return ss.end(ctx, now.Add(old.Admin.SessionLifetime), keys...)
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
