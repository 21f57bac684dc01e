package directory

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
)

// PublicationKind is what a publication is about.
type PublicationKind string

// The kinds of publication.
const (
	// KindAliases is the functional aliases that a user wants active. A user has one such publication,
	// whichever device makes it. When it is removed or expires, no alias is active.
	KindAliases PublicationKind = "aliases"
	// KindSettings is a device's authorisation for one service. Its removal logs the device off.
	// Its expiry does not, since the registration authorises the device too.
	KindSettings PublicationKind = "settings"
	// KindPosition and KindStatus are the other presence documents of a device. They may come often
	// and nothing depends on them, so only the node that took them knows them, until it restarts.
	KindPosition PublicationKind = "position"
	KindStatus   PublicationKind = "status"
)

// Publication is what a PUBLISH has established (RFC 3903).
type Publication struct {
	Tag  string          `json:"tag"`
	Kind PublicationKind `json:"kind"`
	// Service is set for KindSettings, and AnswerMode if those have one: "automatic" or "manual".
	Service    mc.Service `json:"service,omitempty"`
	AnswerMode string     `json:"answer_mode,omitempty"`
	// GoodToken says that the request which makes it has an access token that was accepted.
	GoodToken bool `json:"-"`
	// Device is the ID of the device that made it, or empty if that cannot be told.
	Device string `json:"device,omitempty"`
	// Expires is in Unix milliseconds.
	Expires int64 `json:"expires"`
}

// ErrNoPublication is the error for an entity tag that is unknown, replaced or expired.
var ErrNoPublication = errors.New("there is no publication with that entity tag")

func (p Publication) stored() bool { return p.Kind == KindAliases || p.Kind == KindSettings }

func (p Publication) ended() bool { return p.Expires <= time.Now().UnixMilli() }

// into returns a copy of some publications with p in place of the one that it replaces.
func (p Publication) into(all []Publication) []Publication {
	return append(slices.DeleteFunc(slices.Clone(all), func(old Publication) bool {
		return old.Kind == p.Kind && (p.Kind == KindAliases || old.Device == p.Device && old.Service == p.Service)
	}), p)
}

func withTag(all []Publication, tag string) (Publication, error) {
	for _, p := range all {
		if p.Tag == tag && !p.ended() {
			return p, nil
		}
	}
	return Publication{}, ErrNoPublication
}

// Publication returns a user's publication by its entity tag, or ErrNoPublication.
func (r *Registry) Publication(ctx context.Context, id, tag string) (Publication, error) {
	p, err := withTag(r.publications(id), tag)
	if err != nil && !r.Cluster.Alone() && r.reread(ctx, id) == nil {
		return withTag(r.publications(id), tag)
	}
	return p, err
}

// AnswerMode returns the answer mode that a device has published for calls, or "".
func (r *Registry) AnswerMode(id, device string) (mode string) {
	for _, p := range r.publications(id) {
		if p.Kind == KindSettings && p.Service == mc.PTT && (p.Device == device || p.Device == "" && mode == "") {
			mode = p.AnswerMode
		}
	}
	return mode
}

func (r *Registry) publications(id string) []Publication {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if u := r.users[id]; u != nil {
		return slices.Concat(u.record.Publications, u.presence)
	}
	return nil
}

// Publish puts p in place of the registered user's publication of its kind, or removes that if p
// has expired. If replaces is not empty, that must still be the entity tag of a stored publication.
// For KindAliases, nil aliases leaves the wanted ones as they are.
func (r *Registry) Publish(ctx context.Context, id string, p Publication, replaces string, aliases []string) error {
	if !p.stored() {
		return r.publishHere(id, p)
	}
	_, err := r.write(ctx, id, func(rec *record) error {
		if len(rec.Devices) == 0 {
			return ErrNotRegistered
		}
		if _, err := withTag(rec.Publications, replaces); replaces != "" && err != nil {
			return err
		}
		if p.Kind == KindSettings {
			rec.noteToken(p)
			rec.authorise(p)
		} else if aliases != nil {
			rec.Aliases = aliases
		}
		rec.Publications = p.into(rec.Publications)
		return nil
	})
	return err
}

func (r *Registry) publishHere(id string, p Publication) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	u := r.users[id]
	if u == nil || len(u.record.Devices) == 0 {
		return ErrNotRegistered
	}
	u.presence = slices.DeleteFunc(p.into(u.presence), func(p Publication) bool {
		return p.ended() || p.Device != "" && IndexOf(u.record.Devices, p.Device) < 0
	})
	return nil
}

// authorise logs a device on or off (TS 24.379 7.3). It is logged off only from the last of its
// services: the one that it registered for, and those that it has published settings for.
func (rec *record) authorise(p Publication) {
	i := IndexOf(rec.Devices, p.Device)
	if i < 0 {
		return
	}
	d := &rec.Devices[i]
	if !p.ended() {
		if d.LoggedOff {
			d.LoggedOff = false
			d.restart()
		}
		return
	}
	authorised := p.Service == cmp.Or(d.Service, mc.PTT)
	for _, other := range rec.Publications {
		if other.Kind == KindSettings && other.Device == d.ID {
			if other.Service != p.Service {
				return
			}
			authorised = true
		}
	}
	// One of several clients behind a relayed device does not speak for the others.
	d.LoggedOff = d.LoggedOff || authorised && len(d.Clients) < 2
}
