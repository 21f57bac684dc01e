package config

import (
	"math"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
)

// Groups holds the limits, timeouts and choices that the standard leaves to
// configuration. [federation.Policy] explains each of them.
type Groups struct {
	// Services are those of alert, call and data that this system supports.
	Services        []string `mapstructure:"services"`
	MaxParticipants int      `mapstructure:"max_participants"`
	// LeaveMargin is in metres.
	LeaveMargin        float64 `mapstructure:"leave_margin"`
	PreconfiguredGroup string  `mapstructure:"preconfigured_group"`

	// StartOnAlert is any or initiator: who may start a communication on an alert's group.
	StartOnAlert  string `mapstructure:"start_on_alert"`
	InitiatorEnds bool   `mapstructure:"initiator_ends"`
	// AutoAnswerEmergency has the local users' devices answer an emergency call by themselves.
	AutoAnswerEmergency bool `mapstructure:"auto_answer_emergency"`
	// OnMissing is proceed or abandon: what becomes of a set-up after AckTimeout.
	OnMissing string `mapstructure:"on_missing"`

	DefaultPriority int `mapstructure:"default_priority"`
	MaxPriority     int `mapstructure:"max_priority"`
	NormalLevel     int `mapstructure:"normal_level"`
	PerilLevel      int `mapstructure:"peril_level"`
	EmergencyLevel  int `mapstructure:"emergency_level"`

	AckTimeout     time.Duration `mapstructure:"ack_timeout"`
	InviteTimeout  time.Duration `mapstructure:"invite_timeout"`
	ResultWait     time.Duration `mapstructure:"result_wait"`
	SetupWait      time.Duration `mapstructure:"setup_wait"`
	PartnerTimeout time.Duration `mapstructure:"partner_timeout"`
	RetryMin       time.Duration `mapstructure:"retry_min"`
	RetryMax       time.Duration `mapstructure:"retry_max"`
	Linger         time.Duration `mapstructure:"linger"`
	ListDelay      time.Duration `mapstructure:"list_delay"`
	Lease          time.Duration `mapstructure:"lease"`
	StandardLease  time.Duration `mapstructure:"standard_lease"`
	PollInterval   time.Duration `mapstructure:"poll_interval"`
}

func (g *Groups) defaults() {
	p := federation.DefaultPolicy()
	*g = Groups{
		MaxParticipants: p.MaxParticipants, LeaveMargin: p.Margin, StartOnAlert: "any", OnMissing: "proceed", AutoAnswerEmergency: true,
		DefaultPriority: p.DefaultPriority, MaxPriority: p.MaxPriority,
		NormalLevel: p.NormalLevel, PerilLevel: p.PerilLevel, EmergencyLevel: p.EmergencyLevel,
		AckTimeout: p.AckTimeout, InviteTimeout: p.InviteTimeout, ResultWait: p.ResultWait, SetupWait: p.SetupWait,
		PartnerTimeout: p.PartnerTimeout, RetryMin: p.RetryMin, RetryMax: p.RetryMax, Linger: p.Linger,
		ListDelay: p.ListDelay, Lease: p.Lease, StandardLease: p.StandardLease, PollInterval: p.PollInterval,
	}
	for _, k := range p.Kinds {
		g.Services = append(g.Services, string(k))
	}
}

func (g *Groups) check(c checker) {
	for i := range g.Services {
		c.at("services").item(i).oneOf(&g.Services[i], "alert", "call", "data")
	}
	c.at("max_participants").between(g.MaxParticipants, 1, 1_000_000)
	if math.IsNaN(g.LeaveMargin) || g.LeaveMargin < 0 || g.LeaveMargin > 10_000 {
		c.at("leave_margin").errorf("%v is out of range; use 0 to 10000 metres", g.LeaveMargin)
	}
	if id := g.PreconfiguredGroup; id != "" && (!strings.HasPrefix(id, "sip:") || !strings.Contains(id, "@") || strings.ContainsAny(id, " \t\r\n<>\"")) {
		c.at("preconfigured_group").errorf("%q is not a group ID; write sip:NAME@DOMAIN", id)
	}
	c.at("start_on_alert").oneOf(&g.StartOnAlert, "any", "initiator")
	c.at("on_missing").oneOf(&g.OnMissing, "proceed", "abandon")

	c.at("max_priority").between(g.MaxPriority, 0, 255)
	c.at("default_priority").between(g.DefaultPriority, 0, 255)
	c.at("normal_level").between(g.NormalLevel, 0, 15)
	c.at("peril_level").between(g.PerilLevel, 0, 15)
	c.at("emergency_level").between(g.EmergencyLevel, 0, 15)

	const shortest = 10 * time.Millisecond
	c.at("ack_timeout").atLeast(g.AckTimeout, shortest)
	c.at("invite_timeout").atLeast(g.InviteTimeout, shortest)
	c.at("result_wait").atLeast(g.ResultWait, 0)
	c.at("setup_wait").atLeast(g.SetupWait, 0)
	c.at("partner_timeout").atLeast(g.PartnerTimeout, shortest)
	c.at("retry_min").atLeast(g.RetryMin, shortest)
	c.at("retry_max").atLeast(g.RetryMax, max(g.RetryMin, shortest))
	c.at("linger").atLeast(g.Linger, shortest)
	c.at("list_delay").atLeast(g.ListDelay, 0)
	c.at("lease").atLeast(g.Lease, time.Second)
	c.at("standard_lease").atLeast(g.StandardLease, time.Second)
	c.at("poll_interval").atLeast(g.PollInterval, shortest)
}

// Policy returns the settings as the rules take them.
func (g *Groups) Policy() federation.Policy {
	p := federation.Policy{
		MaxParticipants: g.MaxParticipants, Margin: g.LeaveMargin, PreconfiguredGroup: g.PreconfiguredGroup,
		InitiatorOnly: g.StartOnAlert == "initiator", InitiatorEnds: g.InitiatorEnds, AbandonOnMissing: g.OnMissing == "abandon",
		DefaultPriority: g.DefaultPriority, MaxPriority: g.MaxPriority,
		NormalLevel: g.NormalLevel, PerilLevel: g.PerilLevel, EmergencyLevel: g.EmergencyLevel,
		AckTimeout: g.AckTimeout, InviteTimeout: g.InviteTimeout, ResultWait: g.ResultWait, SetupWait: g.SetupWait,
		PartnerTimeout: g.PartnerTimeout, RetryMin: g.RetryMin, RetryMax: g.RetryMax, Linger: g.Linger,
		ListDelay: g.ListDelay, Lease: g.Lease, StandardLease: g.StandardLease, PollInterval: g.PollInterval,
	}
	for _, s := range g.Services {
		p.Kinds = append(p.Kinds, federation.Kind(s))
	}
	return p
}
