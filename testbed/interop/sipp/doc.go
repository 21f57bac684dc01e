// Package sipp has SIPp play MC clients, a partner and a primary against real mcfed processes.
// Its messages are written from the stage-3 encodings, use no extension unless a test says so, and
// share no code with the product. The tests have the build tag interop.
package sipp
