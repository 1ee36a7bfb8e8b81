export const en = {
  welcome: 'Welcome to IXO USSD',
  knowMore: 'Know More',
  accountMenu: 'Account Menu',

  infoCenter: 'Information Center',
  about: 'About this service',
  pricing: 'Pricing',
  delivery: 'Delivery',
  aboutText:
    'This service gives you an account on any phone, with no app and no data bundle. ' +
    'Your account belongs to your phone number, and a PIN that only you know protects it. ' +
    'We will never call you or text you to ask for your PIN.',
  pricingText: 'Opening and using an account is free. Your network may charge for each USSD session.',
  deliveryText: 'There is nothing to collect or wait for. Your account is ready as soon as you create it.',

  logIn: 'Log in',
  createAccount: 'Create account',
  language: 'Language',
  languageSaved: 'Language saved.',
  languageNotSaved: 'The language was not saved.',

  enterName: 'Enter your full name',
  choosePin: 'Choose a PIN of 4 to 6 digits',
  repeatPin: 'Enter the PIN again',
  pinsDiffer: 'The PINs did not match.',
  accountCreated: 'Account created. You can now log in.',
  accountTaken: 'This number already has an account. Please log in.',
  accountFailed: 'We could not create your account. Please try again later.',
  accountUnsure: 'We could not confirm your account. Dial again and try to log in.',

  noAccount: 'This number has no account yet. Go back to create one.',
  logInFailed: 'We could not log you in. Please try again later.',
  welcomeMember: 'Welcome, {name}',
  changePin: 'Change PIN',
  pinChanged: 'PIN changed.',
  pinNotChanged: 'Your PIN was not changed.',
  pinChangeUnsure: 'We could not confirm the change. Next time try your new PIN first, then your old one.',
};

export type MessageKey = keyof typeof en;
