// The copy of XState that Starhash runs on, for a project in which `xstate` would be another.
export * from 'xstate';
