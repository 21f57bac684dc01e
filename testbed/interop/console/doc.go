// Package console tests the web console in headless Chromium, against real mcfed processes. Its
// tests need the build tag interop. If $MCFED_SCREENSHOTS names a folder, they save each view there.
package console
