/** The most links in one list. The command also checks this while it reads, to bound its memory. */
export const MAX_LINKS = 2_000_000;
