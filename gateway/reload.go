package gateway

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/mcfed/mcfed/config"
)

// Reload applies new users, areas, rules, agreements and certificates without dropping
// a call. If cfg changes what only a restart can, nothing of it is applied.
func (n *Node) Reload(cfg *config.Config) error {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	old := n.config.Load()
	if err := checkFixed(old, cfg); err != nil {
		return err
	}
	n.config.Store(cfg)
	n.log.Info("settings reloaded", "users", len(cfg.Users), "partners", len(cfg.Partners),
		"added", onlyIn(cfg, old), "removed", onlyIn(old, cfg))
	return nil
}

// checkFixed names each setting that has changed although a running node cannot follow it.
func checkFixed(old, cfg *config.Config) error {
	var errs []error
	for _, s := range []struct {
		key   string
		value func(*config.Config) any
	}{
		{"domain", func(c *config.Config) any { return c.Domain }},
		{"data_dir", func(c *config.Config) any { return c.DataDir }},
		{"local.listen", func(c *config.Config) any { return c.Local.Listen }},
		{"local.advertise", func(c *config.Config) any { return c.Local.Advertise }},
		{"local.server", func(c *config.Config) any { return c.Local.BuiltIn() }},
		{"local.users", func(c *config.Config) any { return c.Local.HasUsers() }},
		{"interconnect.listen", func(c *config.Config) any { return c.Interconnect.Listen }},
		{"interconnect.advertise", func(c *config.Config) any { return c.Interconnect.Advertise }},
		{"admin.listen", func(c *config.Config) any { return c.Admin.Listen }},
		{"admin.cert", func(c *config.Config) any { return c.Admin.Certificate == nil }},
		{"media.ports", func(c *config.Config) any { return c.Media.Ports }},
		{"store.url", func(c *config.Config) any { return c.Store.URL }},
		{"store.bucket", func(c *config.Config) any { return c.Store.Bucket }},
		{"cluster", func(c *config.Config) any { return c.Cluster }},
		{"log.format", func(c *config.Config) any { return c.Log.Format }},
		{"audit", func(c *config.Config) any { return c.Audit }},
		{"telemetry", func(c *config.Config) any { return c.Telemetry }},
	} {
		if !reflect.DeepEqual(s.value(old), s.value(cfg)) {
			errs = append(errs, fmt.Errorf("%s: %s: a running node cannot change this; restart it, or put the old value back", cfg.Path, s.key))
		}
	}
	return errors.Join(errs...)
}

// onlyIn returns the partners that a has and b has not.
func onlyIn(a, b *config.Config) (domains []string) {
	for _, p := range a.Partners {
		if b.Partner(p.Domain) == nil {
			domains = append(domains, p.Domain)
		}
	}
	return domains
}
