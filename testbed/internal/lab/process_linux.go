package lab

import "syscall"

// ownGroup lets a process be killed with its children, and ends it if the test dies first.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}
