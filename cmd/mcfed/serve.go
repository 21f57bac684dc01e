package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
)

// drainTime is how long a stopping node has to hand its groups over.
const drainTime = 20 * time.Second

func init() { commands = append(commands, newServeCommand) }

func newServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the gateway",
		Long: "Serve runs the border and, with local.users, the built-in MC server.\n" +
			"SIGHUP reloads the configuration. SIGTERM hands groups to the other nodes, if there are any, and stops.",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		go keepHeadroom(cmd.Context())
		return serve(cmd.Context(), cfg, cmd.ErrOrStderr(), hangups)
	}
	return cmd
}

func serve(ctx context.Context, cfg *config.Config, logs io.Writer, hangups <-chan os.Signal) error {
	level := new(slog.LevelVar)
	log := cfg.Log.NewLogger(logs, level)
	logWarnings(log, cfg)
	node, err := gateway.Start(ctx, cfg, gateway.Options{Logger: log, Version: version()})
	if err != nil {
		return err
	}
	log.Info("serving", "domain", cfg.Domain, "version", version(), "users", len(cfg.Users), "partners", len(cfg.Partners),
		"local", fmt.Sprint(node.LocalAddrs()), "interconnect", fmt.Sprint(node.InterconnectAddrs()), "admin", node.AdminAddr())
	for path := cfg.Path; ; {
		select {
		case <-hangups:
			reload(log, level, node, path)
		case <-ctx.Done():
			log.Info("stopping")
			drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
			defer cancel()
			return errors.Join(node.Drain(drain), node.Close())
		}
	}
}

func reload(log *slog.Logger, level *slog.LevelVar, node *gateway.Node, path string) {
	cfg, err := config.Load(path)
	if err == nil {
		logWarnings(log, cfg)
		err = node.Reload(cfg)
	}
	if err != nil {
		for problem := range strings.SplitSeq(err.Error(), "\n") {
			log.Error("keeping the old settings", "problem", problem)
		}
		return
	}
	level.Set(cfg.Log.Threshold())
}

func logWarnings(log *slog.Logger, cfg *config.Config) {
	for _, warning := range cfg.Warnings {
		log.Warn("the configuration deserves a look", "problem", fmt.Sprint(warning))
	}
}
