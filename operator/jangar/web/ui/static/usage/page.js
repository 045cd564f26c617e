export function usagePage() {}
