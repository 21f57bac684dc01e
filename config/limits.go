package config

import (
	"path/filepath"
	"time"
)

// Limits bounds what clients and partners can make a node hold. Each default is
// well above real use.
type Limits struct {
	// MessageSize is the most bytes in one SIP message. A larger request gets 413.
	MessageSize int `mapstructure:"message_size"`
	// Connections is the most incoming connections on each side, and
	// ConnectionsPerSource the most from one IP address on the local side.
	Connections          int `mapstructure:"connections"`
	ConnectionsPerSource int `mapstructure:"connections_per_source"`
	// PartnerConnections is the most connections from one IP address on the interconnect side.
	PartnerConnections int `mapstructure:"partner_connections"`
	// ReadTimeout is the time that a handshake, or a message from its first byte to its last, may take.
	ReadTimeout time.Duration `mapstructure:"read_timeout"`
	// FailedLogins is how many wrong passwords one source may try for one user within LoginLockout.
	FailedLogins int           `mapstructure:"failed_logins"`
	LoginLockout time.Duration `mapstructure:"login_lockout"`
	// Pending is how many ordinary requests may await an answer, for each partner
	// and direction. Emergencies have as many again. Each 4 KiB of body counts as one more.
	Pending int `mapstructure:"pending"`
	// Dialogs is how many calls and subscriptions one node holds for each partner.
	// Emergencies have as many again.
	Dialogs int `mapstructure:"dialogs"`
	// Ring is how long an INVITE may cross the border without a final answer (RFC 3261 16.6, Timer C).
	Ring time.Duration `mapstructure:"ring"`
	// DialogIdle is how long a call without a session timer may be silent before
	// the border asks both ends whether it still exists.
	DialogIdle time.Duration `mapstructure:"dialog_idle"`
	// PartnerCheck is the interval at which each address of a partner is sent OPTIONS. 0 sends none.
	PartnerCheck time.Duration `mapstructure:"partner_check"`
}

func (l *Limits) defaults() {
	*l = Limits{
		MessageSize: 4 << 20, Connections: 200_000, ConnectionsPerSource: 100_000, PartnerConnections: 1000,
		ReadTimeout: 10 * time.Second, FailedLogins: 10, LoginLockout: time.Minute,
		Pending: 20_000, Dialogs: 100_000, Ring: 3 * time.Minute, DialogIdle: time.Hour, PartnerCheck: 10 * time.Second,
	}
}

func (l *Limits) check(c checker) {
	const most = 10_000_000
	c.at("message_size").between(l.MessageSize, 4096, 64<<20)
	c.at("connections").between(l.Connections, 1, most)
	c.at("connections_per_source").between(l.ConnectionsPerSource, 1, most)
	c.at("partner_connections").between(l.PartnerConnections, 1, most)
	c.at("read_timeout").atLeast(l.ReadTimeout, 100*time.Millisecond)
	c.at("failed_logins").between(l.FailedLogins, 1, most)
	c.at("login_lockout").atLeast(l.LoginLockout, 100*time.Millisecond)
	c.at("pending").between(l.Pending, 1, most)
	c.at("dialogs").between(l.Dialogs, 1, most)
	c.at("ring").atLeast(l.Ring, 100*time.Millisecond)
	c.at("dialog_idle").atLeast(l.DialogIdle, 100*time.Millisecond)
	if l.PartnerCheck != 0 {
		c.at("partner_check").atLeast(l.PartnerCheck, 50*time.Millisecond)
	}
}

// Audit says where the border's decisions are recorded, and how many are kept.
type Audit struct {
	// File is the current log; by default audit.jsonl in data_dir.
	File string `mapstructure:"file"`
	// FileSizeMB is the size at which the next file is started.
	FileSizeMB int `mapstructure:"file_size_mb"`
	// Files is how many are kept, the current one included.
	Files int `mapstructure:"files"`
}

func (a *Audit) defaults() { a.FileSizeMB, a.Files = 64, 8 }

func (a *Audit) check(c checker) {
	if c.path(&a.File); a.File == "" {
		a.File = filepath.Join(c.config.DataDir, "audit.jsonl")
	}
	c.at("file_size_mb").between(a.FileSizeMB, 1, 1<<20)
	c.at("files").between(a.Files, 2, 1000)
}
