export type NavigationAction = 'back' | 'home' | 'exit' | 'more';

/** The navigation keys. `false` turns one off. */
export interface Navigation {
  readonly back: string | false;
  readonly home: string | false;
  readonly exit: string | false;
  readonly more: string;
  /** The keys to list under a screen. The others still work, and More is listed whenever there is more. */
  readonly footer: readonly Exclude<NavigationAction, 'more'>[];
}

export const DEFAULT_NAVIGATION: Navigation = { back: '0', home: '00', exit: '*', more: '#', footer: ['back', 'exit'] };

export const ACTIONS: readonly NavigationAction[] = ['more', 'back', 'home', 'exit'];

export function isNavigationKey({ back, home, exit, more }: Navigation, key: string): boolean {
  return key === back || key === home || key === exit || key === more;
}

export function navigationFor(app: Navigation, screen: { readonly navigation?: Partial<Navigation> }): Navigation {
  return screen.navigation ? { ...app, ...screen.navigation } : app;
}

export function checkNavigation(navigation: Navigation, where: string): void {
  const taken = new Map<string, string>();
  for (const action of ACTIONS) {
    const key = navigation[action];
    if (key === false && action !== 'more') continue;
    if (typeof key !== 'string' || !/^[!-~]{1,3}$/.test(key)) {
      throw new Error(`${where}: the ${action} key is ${JSON.stringify(key)}. Use 1 to 3 characters, such as "99".`);
    }
    if (taken.has(key)) throw new Error(`${where}: "${key}" is the key of both ${taken.get(key)} and ${action}.`);
    taken.set(key, action);
  }
}
