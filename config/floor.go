package config

import "time"

// Floor holds the timers and policy of floor control (TS 24.380 11.1.3).
type Floor struct {
	// EndOfMedia is how long a talker may send nothing and keep the floor (T1).
	EndOfMedia time.Duration `mapstructure:"end_of_media"`
	// TalkLimit is the longest burst (T2).
	TalkLimit time.Duration `mapstructure:"talk_limit"`
	// Grace is how long a talker is still heard after a revoke (T3).
	Grace time.Duration `mapstructure:"grace"`
	// Inactivity ends a call whose floor has been idle for so long (T4). 0 never does.
	Inactivity time.Duration `mapstructure:"inactivity"`
	// Repeat is the interval at which Idle, Revoke and Granted are sent again (T7, T8, T20).
	Repeat time.Duration `mapstructure:"repeat"`
	// RetryAfter is how long a talker who reached TalkLimit is refused the floor (T9).
	RetryAfter time.Duration `mapstructure:"retry_after"`
	// Queue is how many requests may wait. 0 turns queueing off.
	Queue int `mapstructure:"queue"`
	// PreemptPriority is the lowest priority that takes the floor from a talker of lower priority.
	PreemptPriority int `mapstructure:"preempt_priority"`
	// SpeechLevel is the level, in dB below full scale, at which a softphone's sound takes the floor.
	SpeechLevel int `mapstructure:"speech_level"`
	// SpeechPause is the silence after which a softphone gives the floor up again.
	SpeechPause time.Duration `mapstructure:"speech_pause"`
}

func (f *Floor) defaults() {
	*f = Floor{
		EndOfMedia: 4 * time.Second, TalkLimit: 30 * time.Second, Grace: 3 * time.Second, Repeat: time.Second,
		RetryAfter: 5 * time.Second, Queue: 10, PreemptPriority: 10, SpeechLevel: -35, SpeechPause: 800 * time.Millisecond,
	}
}

func (f *Floor) check(c checker) {
	const least = 50 * time.Millisecond
	c.at("end_of_media").atLeast(f.EndOfMedia, least)
	c.at("talk_limit").atLeast(f.TalkLimit, least)
	c.at("grace").atLeast(f.Grace, 0)
	if f.Inactivity != 0 {
		c.at("inactivity").atLeast(f.Inactivity, least)
	}
	c.at("repeat").atLeast(f.Repeat, least)
	c.at("retry_after").atLeast(f.RetryAfter, 0)
	c.at("queue").between(f.Queue, 0, 253)
	c.at("preempt_priority").between(f.PreemptPriority, 1, 256)
	c.at("speech_level").between(f.SpeechLevel, -70, 0)
	c.at("speech_pause").atLeast(f.SpeechPause, least)
}

// MSRP bounds the connections of a data session.
type MSRP struct {
	// MessageSize is the most bytes in one message. A larger one gets 413.
	MessageSize int `mapstructure:"message_size"`
	// Backlog is the most bytes that may wait for one participant before it is cut off.
	Backlog int `mapstructure:"backlog"`
	// Timeout is how long a participant may take to connect, to reconnect or to read one message.
	Timeout time.Duration `mapstructure:"timeout"`
	// RequireTLS offers this system's own clients and server only MSRP over TLS, and refuses any other from them.
	RequireTLS bool `mapstructure:"require_tls"`
}

func (m *MSRP) defaults() {
	*m = MSRP{MessageSize: 1 << 20, Backlog: 4 << 20, Timeout: 10 * time.Second}
}

func (m *MSRP) check(c checker) {
	c.at("message_size").between(m.MessageSize, 1024, 64<<20)
	c.at("backlog").between(m.Backlog, m.MessageSize, 1<<30)
	c.at("timeout").atLeast(m.Timeout, 50*time.Millisecond)
}
