package config

import (
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"
)

// Store says where the durable state is kept. With no URL it is under data_dir.
type Store struct {
	// URL lists the servers of a NATS cluster with JetStream, separated by commas.
	URL string `mapstructure:"url"`
	// Bucket is the key-value bucket. It is named after the domain by default.
	Bucket string `mapstructure:"bucket"`
	// Replicas is how many of the servers keep a copy of a new bucket.
	Replicas int `mapstructure:"replicas"`

	// User and Password log in. PasswordFile names a file that holds the password; after loading,
	// Password is set either way. Credentials names a NATS .creds file, to be used in their place.
	User         string `mapstructure:"user"`
	Password     string `mapstructure:"password"`
	PasswordFile string `mapstructure:"password_file"`
	Credentials  string `mapstructure:"credentials"`

	// CA verifies the servers, in place of the system's authorities. Cert and Key identify this node.
	CA   string `mapstructure:"ca"`
	Cert string `mapstructure:"cert"`
	Key  string `mapstructure:"key"`

	// Roots and Certificate are the content of those files, or nil.
	Roots       *x509.CertPool   `mapstructure:"-"`
	Certificate *tls.Certificate `mapstructure:"-"`
}

var plainName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,200}$`)

func (s *Store) defaults() { s.Replicas = 3 }

func (s *Store) check(c checker) {
	if s.URL == "" {
		if s.Bucket+s.User+s.Password+s.PasswordFile+s.Credentials+s.CA+s.Cert+s.Key != "" {
			c.at("url").errorf("is missing, and the other keys of store have no use without it; name the NATS servers, or remove them")
		}
		return
	}
	s.checkServers(c.at("url"))
	if s.Bucket == "" {
		s.Bucket = "mcfed-" + strings.NewReplacer(".", "_", ":", "_").Replace(c.config.Domain)
	} else if !plainName.MatchString(s.Bucket) {
		c.at("bucket").errorf("%q is not a bucket name; use letters, digits, hyphens and underscores", s.Bucket)
	}
	c.at("replicas").between(s.Replicas, 1, 5)
	s.checkLogin(c)
	s.Roots = c.at("ca").roots(&s.CA)
	s.Certificate = c.keyPair(&s.Cert, &s.Key)
}

func (s *Store) checkServers(c checker) {
	for server := range strings.SplitSeq(s.URL, ",") {
		u, err := url.Parse(strings.TrimSpace(server))
		switch {
		case strings.Contains(server, "@"):
			c.errorf("has a user name or password, which logs would show; use store.user and store.password_file")
		case err != nil || u.Hostname() == "" || u.Scheme != "nats" && u.Scheme != "tls":
			c.errorf("%q is not a NATS server; write tls://HOST:4222 or nats://HOST:4222, with commas between servers", server)
		case u.Scheme == "nats" && s.CA+s.Cert == "":
			if ip, _ := netip.ParseAddr(u.Hostname()); !ip.IsLoopback() && u.Hostname() != "localhost" {
				c.warnf("positions and keys would travel to %s unencrypted; use tls://", u.Host)
			}
		}
	}
}

func (s *Store) checkLogin(c checker) {
	c.overriding("password", &s.Password, "password_file", &s.PasswordFile)
	switch {
	case s.Password != "" && s.PasswordFile != "":
		c.at("password").errorf("is set as well as password_file; keep one of them")
	case s.Credentials != "" && s.User != "":
		c.at("credentials").errorf("is set as well as user; keep one of them")
	case s.User == "" && s.Password+s.PasswordFile != "":
		c.at("user").errorf("is missing; name the user whose password is given")
	case s.Credentials != "":
		c.at("credentials").read(&s.Credentials)
	case s.PasswordFile != "":
		text, _ := c.at("password_file").read(&s.PasswordFile)
		s.Password = strings.TrimSpace(strings.TrimPrefix(string(text), byteOrderMark))
	}
}

// Cluster makes this node one of several that share a store.
type Cluster struct {
	// Listen is the IP:PORT of the gossip between nodes, over UDP and TCP. When it is empty the node is alone.
	Listen string `mapstructure:"listen"`
	// Advertise is the IP:PORT at which other nodes reach Listen, if that differs.
	Advertise string `mapstructure:"advertise"`
	// Name tells the node from the others, and must outlast a restart. It is the advertised address by default.
	Name string `mapstructure:"name"`
	// FailureTimeout is about how long a node may be silent before the others take over its work.
	FailureTimeout time.Duration `mapstructure:"failure_timeout"`
}

func (cl *Cluster) defaults() { cl.FailureTimeout = 1500 * time.Millisecond }

func (cl *Cluster) check(c checker) {
	c.at("failure_timeout").atLeast(cl.FailureTimeout, 500*time.Millisecond)
	if len(cl.Name) > 100 || strings.ContainsFunc(cl.Name, func(r rune) bool { return r <= ' ' || r > '~' || r == '/' }) {
		c.at("name").errorf("%q is not a node name; use one word of up to 100 ASCII characters with no slash, such as north-1", cl.Name)
	}
	if cl.Listen == "" {
		if cl.Advertise != "" {
			c.at("listen").errorf("is missing; give the address behind cluster.advertise, such as 0.0.0.0:7946")
		}
		return
	}
	if c.config.Store.URL == "" {
		c.at("listen").errorf("nodes cannot share the store under data_dir; set store.url, or remove cluster.listen")
	}
	listen, err := netip.ParseAddrPort(cl.Listen)
	if err != nil {
		c.at("listen").errorf("%q is not IP:PORT; write it like 10.0.0.1:7946", cl.Listen)
	} else if listen.Addr().IsUnspecified() && cl.Advertise == "" {
		c.at("listen").errorf("%s does not say where other nodes find this one; listen on one address, or set cluster.advertise", listen.Addr())
	}
	if a, err := netip.ParseAddrPort(cl.Advertise); cl.Advertise != "" && (err != nil || a.Addr().IsUnspecified() || a.Port() == 0) {
		c.at("advertise").errorf("%q is not an IP:PORT that others can reach; write it like 10.0.0.1:7946", cl.Advertise)
	}
}
