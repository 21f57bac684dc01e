// Package setup tests what an operator does by hand: installing mcfed, linking two systems
// with the documented commands, and changing the settings of a running node.
package setup
