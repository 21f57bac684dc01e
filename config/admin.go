package config

import (
	"crypto/tls"
	"net/netip"
	"strings"
	"time"
)

// shortestToken keeps a token out of reach of guessing.
const shortestToken = 16

// Admin is the listener for health checks, metrics, the API and the console.
type Admin struct {
	// Listen is HOST:PORT. When it is empty there is no listener.
	Listen string `mapstructure:"listen"`
	// Token allows everything. TokenFile names a file that holds it; after loading, Token is set either way.
	Token     string `mapstructure:"token"`
	TokenFile string `mapstructure:"token_file"`
	// ReadToken allows only what changes nothing. ReadTokenFile names a file that holds it.
	ReadToken     string `mapstructure:"read_token"`
	ReadTokenFile string `mapstructure:"read_token_file"`
	// Cert and Key are PEM files. With them the listener speaks HTTPS only.
	Cert string `mapstructure:"cert"`
	Key  string `mapstructure:"key"`
	// SessionLifetime is how long a dispatcher stays signed in to the console.
	SessionLifetime time.Duration `mapstructure:"session_lifetime"`
	Map             BaseMap       `mapstructure:"map"`

	// Certificate is the content of Cert and Key, or nil.
	Certificate *tls.Certificate `mapstructure:"-"`
}

func (a *Admin) defaults() { a.SessionLifetime, a.Map.MaxZoom = 12*time.Hour, 18 }

func (a *Admin) check(c checker) {
	if a.Listen != "" {
		c.at("listen").hostPort(a.Listen)
	}
	c.token("token", &a.Token, &a.TokenFile)
	c.token("read_token", &a.ReadToken, &a.ReadTokenFile)
	if a.Token != "" && a.Token == a.ReadToken {
		c.at("read_token").errorf("is the same as the operator's token; give each role its own")
	}
	a.Certificate = c.keyPair(&a.Cert, &a.Key)
	c.at("session_lifetime").atLeast(a.SessionLifetime, time.Second)
	a.Map.check(c.at("map"), a.Cert != "")
	address, err := netip.ParseAddrPort(a.Listen)
	if err == nil && !address.Addr().IsLoopback() && a.Cert == "" && (a.Token+a.ReadToken != "" || len(c.config.Users) > 0) {
		c.at("listen").warnf("tokens, passwords and positions would cross the network unencrypted; set admin.cert and admin.key, or listen on 127.0.0.1")
	}
}

// token loads the token at key, which is given either in place or in a file.
func (c checker) token(key string, token, path *string) {
	c.overriding(key, token, key+"_file", path)
	switch {
	case *path != "" && *token != "":
		c.at(key).errorf("is set as well as %s_file; keep one of them", key)
		return
	case *path != "":
		c = c.at(key + "_file")
		text, ok := c.read(path)
		if !ok {
			return
		}
		c.secretFile(*path)
		*token = strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
	case *token != "":
		c = c.at(key)
	default:
		return
	}
	switch {
	case strings.ContainsFunc(*token, func(r rune) bool { return r <= ' ' || r > '~' }):
		c.errorf("the token has a space, a second line or a character outside ASCII; use one word, such as the output of openssl rand -hex 24")
	case len(*token) < shortestToken:
		c.errorf("the token has %d characters; use %d or more, such as the output of openssl rand -hex 24", len(*token), shortestToken)
	}
}
