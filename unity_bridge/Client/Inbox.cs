using System;
using System.Collections.Generic;

namespace Bmui
{
    /// <summary>Between two threads: the newest command, and every event in order.</summary>
    sealed class Inbox
    {
        public const int MaxEvents = 4096;
        readonly Queue<Message> events = new Queue<Message>();
        readonly Func<double> clock;
        readonly double staleAfterS;
        Control newest;
        Cue cue;
        Target target;

        public Inbox(double staleAfterS, Func<double> clock)
        {
            this.staleAfterS = staleAfterS;
            this.clock = clock;
        }

        public Control Newest
        {
            get
            {
                lock (events)
                {
                    Expire();
                    return newest;
                }
            }
        }

        public Message Take()
        {
            lock (events)
            {
                Expire();
                return events.Count > 0 ? events.Dequeue() : null;
            }
        }

        public void Put(Message message)
        {
            lock (events)
            {
                Expire();
                cue = message as Cue ?? cue;
                target = message as Target ?? target;
                var control = message as Control;
                if (control == null)
                {
                    Add(message);
                    return;
                }
                if (control.State != newest?.State)
                    Add(new StateChange
                    {
                        State = control.State, Reason = control.Reason, SentTime = control.SentTime,
                    });
                control.ReceivedTime = clock();
                newest = control;
            }
        }

        /// <summary>Ends the cue and the target. The server repeats any that still hold.</summary>
        public void Disconnect(string reason)
        {
            lock (events)
            {
                GoOffline(reason);
                if (cue != null && cue.Prompt != "") Add(new Cue());
                if (target != null && target.Active)
                    Add(new Target
                    {
                        Joint = target.Joint, Position = target.Position, Width = target.Width,
                    });
                cue = null;
                target = null;
            }
        }

        void Expire()
        {
            if (newest != null && clock() - newest.ReceivedTime > staleAfterS)
                GoOffline("the server is silent");
        }

        void GoOffline(string reason)
        {
            if (newest != null) Add(new StateChange { State = StateChange.Offline, Reason = reason });
            newest = null;
        }

        void Add(Message message)
        {
            if (events.Count == MaxEvents) events.Dequeue();
            message.ReceivedTime = clock();
            events.Enqueue(message);
        }
    }
}
