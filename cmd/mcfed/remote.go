package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
)

// requestTimeout outlasts the node's own wait for its MC server.
const requestTimeout = time.Minute

// remote is the flags by which a command finds a running node.
type remote struct {
	config             *string
	url, tokenFile, ca string
	json               bool
}

func remoteFlags(cmd *cobra.Command) *remote {
	r := &remote{config: configFlag(cmd)}
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.Flags().StringVar(&r.url, "url", "", "the admin listener's `URL`, in place of --config")
	cmd.Flags().StringVar(&r.tokenFile, "token-file", "", "the `file` that holds the token; also $MCFED_ADMIN_TOKEN")
	cmd.Flags().StringVar(&r.ca, "ca", "", "with --url, the PEM `file` of the authority of its certificate")
	cmd.Flags().BoolVar(&r.json, "json", false, "print JSON")
	return r
}

// remoteCommand makes cmd ask a node, and print the answer as JSON or by show.
func remoteCommand[T any](cmd *cobra.Command, ask func(context.Context, *api.Client, []string) (T, error), show func(*table, T)) *cobra.Command {
	r := remoteFlags(cmd)
	if cmd.Args == nil {
		cmd.Args = noArguments
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var answer T
		err := r.call(cmd, func(ctx context.Context, client *api.Client) (err error) {
			answer, err = ask(ctx, client, args)
			return err
		})
		if err != nil {
			return err
		}
		if r.json {
			encoder := json.NewEncoder(cmd.OutOrStdout())
			encoder.SetIndent("", "  ")
			return encoder.Encode(answer)
		}
		t := newTable(cmd.OutOrStdout())
		show(t, answer)
		return t.flush()
	}
	return cmd
}

// call has f ask the node that the flags name.
func (r *remote) call(cmd *cobra.Command, f func(context.Context, *api.Client) error) error {
	client, err := r.client()
	if err != nil {
		return err
	}
	defer client.HTTP.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(cmd.Context(), requestTimeout)
	defer cancel()
	return unreachable(client, f(ctx, client))
}

// unreachable adds the cure to a failure that came before any answer.
func unreachable(client *api.Client, err error) error {
	failure, ok := errors.AsType[*url.Error](err)
	if !ok {
		return err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%s: %w; name its authority with --ca, or reload the node if its certificate was changed", client.URL, failure.Err)
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return fmt.Errorf("%s has no TLS; write http://, or set admin.cert and admin.key and restart the node", client.URL)
	}
	return fmt.Errorf("no answer from %s: %w; is mcfed serve running?", client.URL, failure.Err)
}

func (r *remote) client() (*api.Client, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	client := &api.Client{URL: r.url, Token: os.Getenv("MCFED_ADMIN_TOKEN"), HTTP: &http.Client{Transport: &http.Transport{TLSClientConfig: trust}}}
	// The file's token is only ever sent to the file's listener.
	if r.url == "" {
		cfg, err := config.Load(*r.config)
		if err != nil {
			return nil, fmt.Errorf("%w\nWithout the configuration, name the node with --url and --token-file", err)
		}
		if client.URL, err = ownListener(cfg, trust); err != nil {
			return nil, err
		}
		client.Token = cmp.Or(cfg.Admin.Token, cfg.Admin.ReadToken)
	} else if u, err := url.Parse(r.url); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("--url: %q is not an http:// or https:// URL; write it like http://127.0.0.1:8080", r.url)
	}
	if r.ca != "" {
		pem, err := os.ReadFile(r.ca)
		if trust.RootCAs = x509.NewCertPool(); err != nil || !trust.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--ca: %w", cmp.Or(err, fmt.Errorf("%s holds no PEM certificate", r.ca)))
		}
	}
	if r.tokenFile != "" {
		token, err := os.ReadFile(r.tokenFile)
		if err != nil {
			return nil, fmt.Errorf("--token-file: %w", err)
		}
		client.Token = strings.TrimPrefix(string(token), "\ufeff")
	}
	if client.Token = strings.TrimSpace(client.Token); client.Token == "" {
		return nil, errors.New("there is no token; give --token-file, or set $MCFED_ADMIN_TOKEN or admin.token_file")
	}
	if strings.ContainsFunc(client.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("the token is more than one word of ASCII; is that the right file?")
	}
	return client, nil
}

// ownListener returns the URL of the configured listener, and trusts just its certificate.
func ownListener(cfg *config.Config, trust *tls.Config) (string, error) {
	host, port, err := net.SplitHostPort(cfg.Admin.Listen)
	if err != nil || port == "0" {
		return "", fmt.Errorf("%s: admin.listen names no fixed address; set one, or give --url", cfg.Path)
	}
	if ip, err := netip.ParseAddr(host); host == "" || err == nil && ip.IsUnspecified() {
		if host = "127.0.0.1"; ip.Is6() {
			host = "::1"
		}
	}
	if cfg.Admin.Certificate == nil {
		return "http://" + net.JoinHostPort(host, port), nil
	}
	leaf := cfg.Admin.Certificate.Leaf
	trust.RootCAs = x509.NewCertPool()
	trust.RootCAs.AddCert(leaf)
	if len(leaf.DNSNames) > 0 {
		trust.ServerName = strings.Replace(leaf.DNSNames[0], "*", "any", 1)
	} else if len(leaf.IPAddresses) > 0 {
		trust.ServerName = leaf.IPAddresses[0].String()
	}
	return "https://" + net.JoinHostPort(host, port), nil
}

// parentCommand holds subcommands. It has RunE so that a mistyped one fails.
func parentCommand(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: noArguments, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(children...)
	return cmd
}
