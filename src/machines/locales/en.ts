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

  noAccount: 'This number has no account yet. Go back to create one.',
  logInFailed: 'We could not log you in. Please try again later.',
  welcomeMember: 'Welcome, {name}',
  changePin: 'Change PIN',
  pinChanged: 'PIN changed.',
  pinNotChanged: 'Your PIN was not changed.',
  pinChangeUnsure: 'We could not confirm the change. Next time try your new PIN first, then your old one.',

  forgotPin: 'Reset PIN',
  hasResetCode: 'Do you have a reset code by SMS?',
  enterResetCode: 'Enter the code from the SMS',
  wrongResetCode: 'Wrong code.',
  askForResetCode: 'You have no valid reset code. Please ask customer care for one.',

  report: 'Report an activity',
  whichActivity: 'Which activity?',
  planting: 'Tree planting',
  cooking: 'Clean cooking',
  howManyTrees: 'How many trees?',
  howManyDays: 'On how many days this month?',
  confirmReport:
    '{activity, select, planting {{trees, plural, one {# tree} other {# trees}}} other {Clean cooking}}, {days, plural, one {# day} other {# days}}. Enter your PIN to sign.',
  reportSaved: 'Your report is signed and saved. You will get an SMS once it is assessed.',
  reportFailed: 'Your report was not saved. Please try again later.',
  claimApproved: 'Your report was approved, and you have a new credential.',
  claimRejected: 'Your report was not approved.',

  myStatus: 'My status',
  statusText:
    '{did}\n{onChain, select, true {On chain} other {Not yet on chain}}\nCredentials: {credentials}\nClaims: {approved} approved, {rejected} rejected, {waiting} in review, {local} not yet on chain',
  balance: 'Balance',
  balanceText: 'Balance: {amount, number, ::.######} IXO',
  walletOffChain: 'Your wallet is not yet on chain.',
  notNow: 'That is not available now. Please try again later.',

  vouchers: 'Vouchers',
  voucherLabel: '{title}, until {expiresAt, date, medium}',
  noVouchers: 'You have no vouchers.',
  enterMerchant: 'Enter the merchant code',
  noMerchant: 'No merchant has this code.',
  confirmVoucher: '{title} at {shop}. Enter your PIN.',
  voucherRedeemed: '{title} is redeemed at {shop}. Their payment follows.',
  voucherGone: 'This voucher is already spent, or has expired.',

  airtime: 'Airtime (demo)',
  bundleLabel: '{name} for {price, number}',
  confirmAirtime: 'Demo: buy {name} for {price, number}? Enter your PIN.',
  airtimeRefunded: 'Your demo order could not be delivered, and your payment has been sent back.',
  airtimeCompleted: 'Your demo order of {name} is complete. No real airtime was sent.',

  askToVouch: 'Get vouched for (demo)',
  whoVouches: 'Enter the number of a member who knows you',
  notYourself: 'It must be another member.',
  confirmAskToVouch: 'Ask {to} to vouch for you?',
  vouchTitle: 'Vouch for {phone}',
  doYouKnow: 'Do you know {name}, of {phone}?',
  vouched: '{to} has vouched for you, and you have a credential that says so.',
  notVouched: '{to} did not vouch for you.',
  vouchUnanswered: '{to} did not answer in three days.',
  vouchNotSaved: '{to} has vouched for you, but we could not save that. Please ask again.',
};

export type MessageKey = keyof typeof en;
