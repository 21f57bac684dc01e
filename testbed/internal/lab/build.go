package lab

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

var (
	buildMu sync.Mutex
	built   = map[string]string{}
)

// Binary returns the path of the mcfed binary, built from this checkout as a release is, with its
// codec program beside it. If $MCFED_LAB_BINARY is set, it names the binary to run instead.
func Binary(t T) string {
	t.Helper()
	if binary := os.Getenv("MCFED_LAB_BINARY"); binary != "" {
		return binary
	}
	Build(t, "github.com/mcfed/mcfed/cmd/mcfed-codec")
	return Build(t, "github.com/mcfed/mcfed/cmd/mcfed")
}

// Build returns the path of a main package's binary, which it builds once in each process. The
// binary is kept in the user's cache folder, so that an unchanged one is not linked again.
func Build(t T, pkg string) string {
	t.Helper()
	return buildOnce(t, path.Base(pkg), func(root, binary string) error { return compile(root, pkg, binary) })
}

// releasedCommit is the last release, with which this version must work and from which it must upgrade.
const releasedCommit = "85d53b0"

// Released returns the path of the released mcfed, built from the history of this repository.
func Released(t T) string {
	t.Helper()
	return buildOnce(t, "mcfed-"+releasedCommit, func(root, binary string) error {
		source := binary + ".source" // always the same, so that Go's cache serves the next build
		if err := errors.Join(os.RemoveAll(source), os.Mkdir(source, 0o700)); err != nil {
			return err
		}
		defer os.RemoveAll(source)
		archive := filepath.Join(source, "source.tar")
		if err := run(root, "git", "archive", "--output", archive, releasedCommit); err != nil {
			return fmt.Errorf("%w\nThis needs a clone with its whole history; try git fetch --unshallow", err)
		}
		if err := run(source, "tar", "-xf", archive); err != nil {
			return err
		}
		return compile(source, "./cmd/mcfed", binary)
	})
}

func buildOnce(t T, name string, build func(root, binary string) error) string {
	t.Helper()
	buildMu.Lock()
	defer buildMu.Unlock()
	if built[name] == "" {
		binary, err := buildInCache(name, build)
		if err != nil {
			t.Fatalf("building %s: %v", name, err)
		}
		built[name] = binary
	}
	return built[name]
}

func buildInCache(name string, build func(root, binary string) error) (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "mcfed-lab", fmt.Sprintf("%.6x", sha256.Sum256(module)))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	binary := filepath.Join(dir, name)
	return binary, build(filepath.Dir(strings.TrimSpace(string(module))), binary)
}

func compile(root, pkg, binary string) error {
	return run(root, "go", "build", "-buildvcs=false", "-o", binary, pkg)
}

func run(dir, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	return nil
}
