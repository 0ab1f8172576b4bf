/** Runs an action whose failure does no harm. Returns undefined if the action throws. */
export function tolerating<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
