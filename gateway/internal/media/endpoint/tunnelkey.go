package endpoint

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"slices"
	"sync"
	"time"
)

// Working out an X25519 key or secret costs as much as all the SIP of a dialog. So the dialogs that a call opens
// with one partner have one private key between them, and each has a random salt that makes its tunnel its own.
const (
	keySize, saltSize = 32, 16
	// keyReuse is how long a call's new dialogs may take the key of its earlier ones.
	keyReuse = time.Minute
	// mostKeptKeys bounds a keyring, and mostKeptSecrets the secrets of one key.
	mostKeptKeys, mostKeptSecrets = 4096, 16
)

// TunnelKey is one side's private key and salt for a dialog. One that was stored without a salt has none.
type TunnelKey struct {
	*privateKey
	salt []byte
}

// privateKey is kept with the secrets that it has led to.
type privateKey struct {
	private *ecdh.PrivateKey
	mu      sync.Mutex
	secrets map[string][]byte // by the peer's public key
}

// NewTunnelKey returns a random key.
func NewTunnelKey() *TunnelKey {
	private, _ := ecdh.X25519().GenerateKey(rand.Reader) // it cannot fail
	return (&privateKey{private: private}).salted()
}

func (p *privateKey) salted() *TunnelKey {
	k := &TunnelKey{p, make([]byte, saltSize)}
	_, _ = rand.Read(k.salt) // it cannot fail
	return k
}

// share returns what the peer is told of the key.
func (k *TunnelKey) share() []byte { return append(k.private.PublicKey().Bytes(), k.salt...) }

func (p *privateKey) secretWith(peer []byte) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if secret := p.secrets[string(peer)]; secret != nil {
		return secret, nil
	}
	public, err := ecdh.X25519().NewPublicKey(peer)
	if err != nil {
		return nil, err
	}
	if public.Equal(p.private.PublicKey()) {
		return nil, errors.New("the peer has only copied this side's share")
	}
	secret, err := p.private.ECDH(public)
	if err != nil {
		return nil, err
	}
	if p.secrets == nil || len(p.secrets) == mostKeptSecrets {
		p.secrets = map[string][]byte{}
	}
	p.secrets[string(peer)] = secret
	return secret, nil
}

// MarshalText gives the key as it is stored.
func (k *TunnelKey) MarshalText() ([]byte, error) {
	return base64.StdEncoding.AppendEncode(nil, slices.Concat(k.private.Bytes(), k.salt)), nil
}

// UnmarshalText reads a stored key.
func (k *TunnelKey) UnmarshalText(text []byte) error {
	stored, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		return err
	}
	size := min(len(stored), keySize)
	private, err := ecdh.X25519().NewPrivateKey(stored[:size])
	k.privateKey, k.salt = &privateKey{private: private}, stored[size:]
	return err
}

func (*TunnelKey) String() string { return "a tunnel key" }

// Keyring has the private keys of the calls that have opened dialogs lately. The zero value is ready for use.
type Keyring struct {
	mu   sync.Mutex
	keys map[[2]string]*privateKey // by partner and call
}

// KeyFor returns a key for a new dialog of a call with a partner. With no call or a nil keyring, it is wholly new.
func (r *Keyring) KeyFor(partner, call string) *TunnelKey {
	if r == nil || call == "" {
		return NewTunnelKey()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	name := [2]string{partner, call}
	if p := r.keys[name]; p != nil {
		return p.salted()
	}
	if r.keys == nil {
		r.keys = map[[2]string]*privateKey{}
		time.AfterFunc(keyReuse, r.forget)
	}
	k := NewTunnelKey()
	if len(r.keys) < mostKeptKeys {
		r.keys[name] = k.privateKey
	}
	return k
}

func (r *Keyring) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.keys = nil
}
