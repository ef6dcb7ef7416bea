export const DASHBOARD = '/dashboard';
/** The routes that only the dashboard's pages call. */
export const API = `${DASHBOARD}/api`;
/** Where a sign-in link leads. */
export const ENTRANCE = `${DASHBOARD}/enter`;
