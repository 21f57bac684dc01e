package main

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
)

func init() { commands = append(commands, newInitCommand, newRenewCommand) }

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init DOMAIN",
		Short: "Write the configuration, users, certificates and admin token of a new system",
		Example: "  mcfed init north.example --ip 192.0.2.1\n" +
			"  mcfed init south.example --dir south --ip 127.0.0.2   # a second system on one machine",
		Args:              oneArgument("the system's domain", "north.example"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var setup config.Setup
	flags := cmd.Flags()
	flags.StringVar(&setup.Dir, "dir", ".", "the `folder` to write to")
	ip := flags.String("ip", "127.0.0.1", "the `address` of this machine at which clients and partners reach it")
	local := flags.String("local", "", "listen for clients at this `IP:PORT` (default --ip, port 5060)")
	interconnect := flags.String("interconnect", "", "listen for partners at this `IP:PORT` (default --ip, port 5061)")
	admin := flags.String("admin", "", "serve the console and the API at this `IP:PORT` (default loopback, port 8080)")
	flags.StringVar(&setup.Public, "public", "", "the `HOST[:PORT]` that partners connect to, behind NAT or by a DNS name")
	cobra.CheckErr(cmd.MarkFlagDirname("dir"))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		setup.Domain = args[0]
		if err := setListeners(&setup, *ip, *local, *interconnect, *admin); err != nil {
			return err
		}
		result, err := config.Init(setup)
		if err != nil {
			return err
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), describeWritten(result.Files), describeNextSteps(setup, result))
		return err
	}
	return cmd
}

func setListeners(setup *config.Setup, ip, local, interconnect, admin string) error {
	host, err := netip.ParseAddr(strings.Trim(ip, "[]"))
	if err != nil {
		return fmt.Errorf("--ip: %q is not an IP address; give one of this machine's, without a port", ip)
	}
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if host.IsLoopback() {
		loopback = host
	}
	listener := func(flag, value string, otherwise netip.AddrPort) netip.AddrPort {
		address, parseErr := netip.ParseAddrPort(value)
		if value == "" {
			return otherwise
		} else if parseErr != nil {
			err = fmt.Errorf("--%s: %q is not IP:PORT; write it like %s", flag, value, otherwise)
		}
		return address
	}
	setup.Local = listener("local", local, netip.AddrPortFrom(host, 5060))
	setup.Interconnect = listener("interconnect", interconnect, netip.AddrPortFrom(host, 5061))
	setup.Admin = listener("admin", admin, netip.AddrPortFrom(loopback, 8080))
	return err
}

func describeWritten(files []config.Written) string {
	width, text := 0, "Wrote\n"
	for _, f := range files {
		width = max(width, len(f.Path))
	}
	for _, f := range files {
		text += fmt.Sprintf("  %-*s  %s\n", width, f.Path, f.Purpose)
	}
	return text
}

func describeNextSteps(setup config.Setup, result *config.Initialised) string {
	flag := configArgument(filepath.Join(setup.Dir, config.DefaultFile))
	text := fmt.Sprintf(`
Next
  1. Give %s to your partner, and tell them by another way its fingerprint:
     %s
  2. Add theirs:  mcfed partner add%s FILE
  3. Start:       mcfed serve%s
  4. Open the console at http://%s/ and sign in as ana, with her password from users.csv.
`, result.Card, result.Fingerprint, flag, flag, setup.Admin)
	if setup.Interconnect.Addr().IsLoopback() && setup.Public == "" {
		text += "\nOnly this machine can reach " + setup.Interconnect.Addr().String() + ". For a partner elsewhere, init with --ip.\n"
	}
	return text
}

// configArgument is what a suggested command needs to find the configuration.
func configArgument(path string) string {
	if filepath.Clean(path) == config.DefaultFile {
		return ""
	}
	if strings.ContainsAny(path, " \t\"$&()*;<>?[\\]`|") {
		path = "'" + path + "'"
	}
	return " --config " + path
}

func newRenewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "renew",
		Short:             "Extend the certificate that init made by two years from today",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		until, err := cfg.Renew()
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is valid until %s. Send SIGHUP to a running node. Partners need change nothing.\n",
			cfg.Interconnect.Cert, until.Format(time.DateOnly))
		return err
	}
	return cmd
}
