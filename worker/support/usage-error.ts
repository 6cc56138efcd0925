/** The command line is wrong, or names a file that is not there. */
export class UsageError extends Error {}
