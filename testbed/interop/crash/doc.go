// Package crash kills, starves and cuts off single mcfed processes, and checks that nothing which
// was acknowledged is lost. The tests have the build tag interop.
package crash
