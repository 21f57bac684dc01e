package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

// Local is the side that faces the operator's own clients or server.
type Local struct {
	// Listen lists where clients, or the operator's server, reach this node.
	Listen []Address `mapstructure:"listen"`
	// Advertise replaces the listeners' IP address in SIP and SDP, behind NAT. It is not valid when unset.
	Advertise netip.Addr `mapstructure:"advertise"`
	// ProxyProtocol lists the load balancers whose PROXY header gives the source of a connection.
	ProxyProtocol []netip.Prefix `mapstructure:"proxy_protocol"`
	// Users is the CSV file of the built-in server's users. With Server, they are reached through that server.
	Users string `mapstructure:"users"`
	// Server is the operator's own MC server, known by its address or, over TLS, by its certificate.
	// It is the first of Servers.
	Server Address `mapstructure:"-"`
	// Servers are the addresses of that server, as the file gives them. Read them with ServerAddresses.
	Servers []Address `mapstructure:"server"`
	// Core is the SIP or IMS core that registers the users on their behalf, and asserts who they are.
	Core []CoreAddress `mapstructure:"core"`
	// ServerName is the name in the certificate of Server or Core; by default its host.
	ServerName string `mapstructure:"server_name"`
	// Forms says how requests are written for Server.
	Forms Forms `mapstructure:"forms"`
	// Areas is a GeoJSON, KML or KMZ file of named areas, and AreaName the property that names one.
	Areas    string `mapstructure:"areas"`
	AreaName string `mapstructure:"area_name"`
	// Cert and Key are the PEM files of a TLS listener; by default those of the interconnect.
	Cert string `mapstructure:"cert"`
	Key  string `mapstructure:"key"`
	// CA is the PEM file of the authorities that the certificate of Server or Core must come from.
	CA string `mapstructure:"ca"`
	// SPK lists the files of the keys that are shared with Server, as a partner's does.
	SPK []string `mapstructure:"spk"`
	// OIDC verifies the access token in a service authorisation, when its issuer is set.
	OIDC OIDC `mapstructure:"oidc"`
	// ChallengeAll has the built-in server challenge every request, also on a connection that the user
	// has registered on. It is for a hop that cannot be told from a device, such as an SBC.
	ChallengeAll bool `mapstructure:"challenge_all"`
	// Location says how the built-in server has MC clients report their positions.
	Location Location `mapstructure:"location"`
	// MaxRegistration is the longest that the built-in server keeps a registration without a refresh.
	MaxRegistration time.Duration `mapstructure:"max_registration"`
	// MaxDevices is how many devices one user may register. One more replaces the one that expires first.
	MaxDevices int `mapstructure:"max_devices"`
	// SessionExpires is the built-in server's session interval (RFC 4028): a participant who vanishes is out after it.
	SessionExpires time.Duration `mapstructure:"session_expires"`

	// Certificate is the content of Cert and Key, or nil.
	Certificate *tls.Certificate `mapstructure:"-"`
	// Roots is the content of CA, or nil.
	Roots *x509.CertPool `mapstructure:"-"`
	// SPKs is the content of SPK.
	SPKs []SPK `mapstructure:"-"`
}

// OIDC names the identity management server (TS 33.180 5.1).
type OIDC struct {
	// Issuer is the URL at which the server's keys are discovered.
	Issuer string `mapstructure:"issuer"`
	// Audience must be in the token's aud claim; if empty, any is accepted.
	Audience string `mapstructure:"audience"`
	// Claim holds the user's MC ID. The default, mcptt_id, stands for each service's own claim.
	Claim string `mapstructure:"claim"`
	// Required keeps an MC client out until it has shown a good token.
	Required bool `mapstructure:"required"`
}

// BuiltIn reports whether the node's own MC server is the only one: there is no local.server.
func (l *Local) BuiltIn() bool { return l.Server.IsZero() }

// HasUsers reports whether the node matches users and controls groups, by itself or beside local.server.
func (l *Local) HasUsers() bool { return l.BuiltIn() || l.Users != "" }

// BehindServer reports whether the users in the users file are reached through local.server.
func (l *Local) BehindServer() bool { return !l.BuiltIn() && l.Users != "" }

func (l *Local) defaults() {
	l.OIDC.Claim = "mcptt_id"
	l.Location.defaults()
	l.Forms.defaults()
	l.AreaName = usualAreaName
	l.MaxRegistration, l.MaxDevices, l.SessionExpires = time.Hour, 8, 5*time.Minute
}

func (l *Local) check(c checker) {
	if len(l.Listen) == 0 {
		c.at("listen").errorf("is missing; say where clients reach this node, such as [udp://127.0.0.1:5060, tcp://127.0.0.1:5060]")
	}
	c.listen(l.Listen, l.Advertise)
	l.checkBalancers(c.at("proxy_protocol"))
	if len(l.Servers) > 0 {
		l.Server = l.Servers[0]
		l.checkServers(c)
	}
	l.checkCore(c)
	switch {
	case l.Users != "":
		c.config.Users = c.at("users").users(&l.Users)
	case len(l.Servers) == 0 && !c.source.unreadable[c.at("server").key]:
		c.at("users").errorf("is missing; name a users file for the built-in MC server, or set local.server to front your own")
	}
	if l.Areas != "" {
		c.at("areas").areas(&l.Areas, cmp.Or(strings.TrimSpace(l.AreaName), usualAreaName))
	}
	l.Certificate = c.keyPair(&l.Cert, &l.Key)
	l.Roots = c.at("ca").roots(&l.CA)
	if l.Cert == "" && l.Key == "" && usesTLS(l.Listen...) && c.config.Interconnect.Cert == "" {
		c.at("cert").errorf("is missing, and a tls:// listener needs it; set cert and key")
	}
	l.checkProtection(c)
	l.Forms.check(c.at("forms"))
	l.Location.check(c.at("location"))
	l.OIDC.check(c.at("oidc"))
	c.at("max_registration").atLeast(l.MaxRegistration, time.Second)
	c.at("max_devices").between(l.MaxDevices, 1, 100)
	c.at("session_expires").atLeast(l.SessionExpires, time.Second)
}

func (o *OIDC) check(c checker) {
	if o.Issuer == "" {
		if o.Audience != "" || o.Required {
			c.at("issuer").errorf("is missing, so no token would be verified; give the issuer's URL")
		}
		return
	}
	if u, err := url.Parse(o.Issuer); err != nil || u.Host == "" || (u.Scheme != "https" && u.Scheme != "http") {
		c.at("issuer").errorf("%q is not a URL; write it like https://id.north.example", o.Issuer)
	}
	if o.Claim == "" {
		c.at("claim").errorf("is empty; name the claim that holds the MC ID, such as mcptt_id")
	}
}
